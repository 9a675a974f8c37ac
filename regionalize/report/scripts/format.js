// Numbers as the Python package writes them.

const isKnown = (value) => value !== null && value !== undefined && !Number.isNaN(value);

/** As `regionalize.formatting.significant`. */
function significant(value, digits = 3) {
  if (!isKnown(value)) return "";
  if (value === 0) return "0";
  if (!Number.isFinite(value)) return value > 0 ? "inf" : "-inf";
  const scientific = value.toExponential(digits - 1);
  const exponent = Number(scientific.split("e")[1]);
  if (exponent < -5 || exponent >= 12) return twoDigitExponent(scientific);
  const places = Math.max(digits - 1 - exponent, 0);
  const options = { minimumFractionDigits: places, maximumFractionDigits: places };
  return Number(scientific).toLocaleString("en-US", options);
}

/** As Python's format "g", which flags use. */
function general(value, digits = 6) {
  const [mantissa, exponent] = value.toExponential(digits - 1).split("e");
  if (Number(exponent) < -4 || Number(exponent) >= digits) {
    return twoDigitExponent(`${Number(mantissa)}e${exponent}`);
  }
  return String(Number(`${mantissa}e${exponent}`));
}

const twoDigitExponent = (text) =>
  text.replace(/e([-+])(\d)$/, (_, sign, digit) => `e${sign}0${digit}`);

const typeset = (value) => significant(value).replace(/^-/, "−");

const percent = (share) => `${general(100 * share)}%`;

/** A typed number, or NaN. A comma may only separate thousands: "1,5" is refused, not guessed. */
function parseNumber(text) {
  const plain = text.trim().replace("−", "-");
  const pattern = /^[-+]?(([1-9]\d{0,2}(,\d{3})+|\d+)(\.\d*)?|\.\d+)(e[-+]?\d+)?$/i;
  const value = pattern.test(plain) ? Number(plain.replaceAll(",", "")) : NaN;
  return Number.isFinite(value) ? value : NaN;
}
