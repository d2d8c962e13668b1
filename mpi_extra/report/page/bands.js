"use strict";

// The median and the range of several seeds, by the rule of bands.py. A curve has x, y and status.
function bandOf(curves, falls, worst) {
  if (curves.length === 1) return { x: curves[0].x, middle: curves[0].y };
  const last = (values) => values[values.length - 1];
  const ends = curves.map((curve) => last(curve.x)).sort((a, b) => a - b);
  const cutShort = curves.filter((curve) => !["converged", "reached", "diverged"].includes(curve.status));
  const end = Math.min(...cutShort.map((curve) => last(curve.x)));
  const x = [...new Set(curves.flatMap((curve) => curve.x))].filter((cost) => cost <= end).sort((a, b) => a - b);

  // A gap that rounding has made negative counts as the least positive one.
  const floor = curves.flatMap((curve) => curve.y).reduce((least, y) => (y > 0 && y < least ? y : least), Infinity);
  const toAxis = falls && floor < Infinity ? (y) => Math.log(Math.max(y, floor)) : (y) => y;
  const back = falls && floor < Infinity ? Math.exp : (y) => y;
  const rows = curves.map((curve) => {
    const y = curve.status === "diverged" ? [...curve.y.slice(0, -1), worst] : curve.y;
    return interpolated(x, curve.x, y.map(toAxis));
  });
  const sorted = x.map((_, k) => rows.map((row) => row[k]).sort((a, b) => a - b));
  const half = curves.length >> 1;
  const median = (values) => (values[half] + values[(curves.length - 1) >> 1]) / 2;
  const known = (values, value) => (values.some(Number.isNaN) ? NaN : back(value));
  return {
    x,
    middle: sorted.map((values, k) => (x[k] <= ends[half] ? known(values, median(values)) : NaN)),
    low: sorted.map((values) => known(values, values[0])),
    high: sorted.map((values) => known(values, last(values))),
  };
}

function interpolated(grid, x, y) {
  let k = 0;
  return grid.map((cost) => {
    while (k + 1 < x.length && x[k + 1] <= cost) k++;
    if (k + 1 === x.length || cost <= x[k]) return y[k];
    return y[k] + ((y[k + 1] - y[k]) * (cost - x[k])) / (x[k + 1] - x[k]);
  });
}
