// The cleaned EEG's spectrum, newest at the right. Where it was not trusted, hatching shows through.

import { hatch, surface } from "./canvas.js";
import { byId } from "./dom.js";

export const SPECTROGRAM_S = 120;
const COLUMNS = 240;
const BINS = 30;
// Lightness rises all the way, and no hue is one that the page uses for news.
const RAMP = [[4, 6, 12], [26, 42, 110], [52, 104, 196], [140, 186, 245], [250, 252, 255]];

const PALETTE = Array.from({ length: 256 }, (_, level) => {
  const along = (level / 256) * (RAMP.length - 1);
  const [from, to] = RAMP.slice(Math.floor(along));
  return [...from.map((value, channel) => value + (to[channel] - value) * (along % 1)), 255];
});
const picture = Object.assign(document.createElement("canvas"), { width: COLUMNS, height: BINS });

export function drawSpectrogram(spectra) {
  const { pen, width, height } = surface(byId("spectrogram"));
  if (!spectra.length) return;
  const pixels = new ImageData(COLUMNS, BINS);
  const columnOf = (t) => COLUMNS - 1 - Math.round(((spectra.at(-1).t - t) * COLUMNS) / SPECTROGRAM_S);
  for (const { t, levels } of spectra) {
    const column = columnOf(t);
    if (column < 0) continue;
    levels?.forEach((level, bin) => pixels.data.set(PALETTE[level], 4 * ((BINS - 1 - bin) * COLUMNS + column)));
  }
  hatch(pen, 0, width, height);
  picture.getContext("2d").putImageData(pixels, 0, 0);
  pen.imageSmoothingEnabled = false;
  pen.drawImage(picture, 0, 0, width, height);
}
