// The page's data, and numbers and elements made from it. Labels only ever become text nodes.

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);

function element(name, properties = {}, ...children) {
  const made = Object.assign(document.createElement(name), properties);
  made.append(...children);
  return made;
}

function unpack(packed) {
  if (!packed) return null;
  const text = atob(packed.bytes);
  const bytes = new Uint8Array(text.length);
  for (let k = 0; k < text.length; k++) bytes[k] = text.charCodeAt(k);
  const Kind = { int8: Int8Array, int16: Int16Array, int32: Int32Array, float64: Float64Array };
  return Float64Array.from(new Kind[packed.kind](bytes.buffer)).map((x) => x / packed.divisor);
}

const digits = (value, options) => value.toLocaleString("en-US", options);

function figure(value) {
  if (value && Math.abs(value) < 1) return digits(value, { maximumSignificantDigits: 5 });
  const decimals = Math.abs(value) >= 1e6 ? 0 : 2;
  const fixed = { minimumFractionDigits: decimals, maximumFractionDigits: decimals };
  return digits(value, fixed).replace(/\.00$/, "");
}

function rough(value) {
  return digits(
    value,
    value >= 99.95 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 3 },
  );
}

function percent(share) {
  const tiny = share && Math.abs(share) < 0.001;
  return `${tiny ? (100 * share).toPrecision(1) : (100 * share).toFixed(1)} %`;
}

const trip = (value) => `${rough(value)} ${data.words.unit}`.trim();
const siteName = (site) => data.sites.names?.[site] || data.sites.labels[site];
const shortName = (site) => data.sites.names?.[site].split(", ")[0] || data.sites.labels[site];

function spoken(names) {
  const between = names.some((name) => name.includes(",")) ? "; " : ", ";
  if (names.length > 6) return `${names.slice(0, 4).join(between)} and ${names.length - 4} more`;
  return names.length > 1 ? `${names.slice(0, -1).join(between)} and ${names.at(-1)}` : names[0];
}
