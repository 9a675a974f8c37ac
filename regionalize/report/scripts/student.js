// Student's t and the normal distribution.

/** By Stirling's series, after stepping up to where that is exact to rounding. */
function logGamma(x) {
  let shift = 0;
  for (; x < 15; x++) shift += Math.log(x);
  const r = 1 / (x * x);
  const series = (1 / 12 - r * (1 / 360 - r * (1 / 1260 - r / 1680))) / x;
  return (x - 0.5) * Math.log(x) - x + 0.5 * Math.log(2 * Math.PI) + series - shift;
}

/** The regularized incomplete beta function at x, where y is 1 - x (DLMF 8.17.22). */
function incompleteBeta(x, y, a, b) {
  if (x === 0) return 0;
  if (x > (a + 1) / (a + b + 2)) return 1 - incompleteBeta(y, x, b, a);
  let tail = 1;
  for (let m = 300; m >= 0; m--) {
    const even = ((m + 1) * (b - m - 1) * x) / ((a + 2 * m + 1) * (a + 2 * m + 2));
    const odd = (-(a + m) * (a + b + m) * x) / ((a + 2 * m) * (a + 2 * m + 1));
    tail = 1 + odd / (1 + even / tail);
  }
  const logBeta = logGamma(a) + logGamma(b) - logGamma(a + b);
  return Math.exp(a * Math.log(x) + b * Math.log(y) - logBeta) / (a * tail);
}

function studentProbability(t, freedom) {
  if (!Number.isFinite(t)) return t > 0 ? 1 : t < 0 ? 0 : NaN;
  const total = freedom + t * t;
  const tail = incompleteBeta(freedom / total, (t * t) / total, freedom / 2, 0.5) / 2;
  return t > 0 ? 1 - tail : tail;
}

/** By bisection on the inverse hyperbolic sine, which reaches the far tails in few steps. */
function studentQuantile(probability, freedom) {
  if (probability === 0.5) return 0;
  if (Number.isNaN(probability)) return NaN;
  let [low, high] = [-60, 60];
  for (let step = 0; step < 60; step++) {
    const middle = (low + high) / 2;
    if (studentProbability(Math.sinh(middle), freedom) < probability) low = middle;
    else high = middle;
  }
  return Math.sinh((low + high) / 2);
}

const normalDensity = (z) => Math.exp((-z * z) / 2) / Math.sqrt(2 * Math.PI);

/** By a series, or in the tails by a continued fraction (Abramowitz and Stegun, 26.2.11, 14). */
function normalProbability(z) {
  if (Math.abs(z) > 2) {
    let fraction = Math.abs(z);
    for (let n = 200; n > 0; n--) fraction = Math.abs(z) + n / fraction;
    const tail = normalDensity(z) / fraction;
    return z > 0 ? 1 - tail : tail;
  }
  let sum = 0;
  for (let term = z, n = 3; Math.abs(term) > 1e-17; term *= (z * z) / n, n += 2) sum += term;
  return 0.5 + normalDensity(z) * sum;
}
