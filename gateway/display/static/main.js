// #board is the board and #gateway/ID one gateway's page. With neither, a lone gateway gets its page.

import { showBoard } from "./board.js";
import { showCrew } from "./crew.js";
import { byId } from "./dom.js";

let leaving = new AbortController();

function show(gateway, onAnswer = () => {}) {
  leaving.abort();
  leaving = new AbortController();
  byId("crew").hidden = !gateway;
  byId("board").hidden = Boolean(gateway);
  document.title = `${gateway ?? "Ambulances"} · eeg-gateway`;
  if (gateway) showCrew(gateway, leaving.signal, onAnswer);
  else showBoard(leaving.signal, onAnswer);
}

function showWhatFits() {
  show(null, ({ gateways }) => {
    if (gateways.length === 1) show(gateways[0].gateway, ({ alone }) => alone || showWhatFits());
  });
}

function route() {
  const gateway = location.hash.match(/^#gateway\/(\w[\w.-]*)$/)?.[1];
  if (gateway || location.hash === "#board") show(gateway);
  else showWhatFits();
}

/** Browsers allow it on localhost and over HTTPS, and drop it whenever the page is hidden. */
function keepScreenOn() {
  navigator.wakeLock?.request().catch(() => {});
}

addEventListener("hashchange", route);
document.addEventListener("visibilitychange", keepScreenOn);
keepScreenOn();
route();
