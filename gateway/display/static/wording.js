// The few words that the browser needs when the server cannot supply them.

export const SERVER_LOST = "This screen has lost its link to the display server.";
export const NO_READINGS = "No live readings are coming.";

export const alertName = ({ text, advisory }) => (advisory ? `${text} (advisory)` : text);

export const lastKnown = (view) => (view.last_known.length ? `Last known: ${view.last_known.join(", ")}` : "");
