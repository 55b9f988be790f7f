const [WIDTH, LEFT, RIGHT, TOP, ROW] = [820, 370, 60, 40, 30];

/** One bar for each result's median ratio, with its range and its floor, as SVG. */
export function drawChart(results) {
  const most = Math.ceil(2 * Math.max(...results.map(({ high, floor }) => Math.max(high, floor)))) / 2;
  const x = (ratio) => (LEFT + (ratio / most) * (WIDTH - LEFT - RIGHT)).toFixed(1);
  const bottom = TOP + ROW * results.length;
  const grid = Array.from({ length: 2 * most + 1 }, (_, step) => step / 2).map(
    (ratio) =>
      `<path d="M${x(ratio)} ${TOP}V${bottom}" stroke="${ratio === 1 ? '#57606a' : '#d8dee4'}"/>` +
      `<text x="${x(ratio)}" y="${bottom + 18}" text-anchor="middle">${ratio}</text>`,
  );
  const bars = results.map(({ title, baseline, ratio, low, high, floor }, row) => {
    const y = TOP + ROW * row + ROW / 2;
    return (
      `<text x="${LEFT - 10}" y="${y + 4}" text-anchor="end">${title}, over ${baseline.name}</text>` +
      `<path d="M${LEFT} ${y}H${x(ratio)}" stroke="${ratio >= floor ? '#54aeff' : '#fb8f44'}" stroke-width="18"/>` +
      `<path d="M${x(low)} ${y}H${x(high)}" stroke="#24292f"/>` +
      `<path d="M${x(floor)} ${y - 12}v24" stroke="#cf222e" stroke-width="2"/>` +
      `<text x="${Number(x(Math.max(high, floor, 1))) + 8}" y="${y + 4}">${ratio.toFixed(2)}</text>`
    );
  });
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${WIDTH} ${bottom + 30}" font-family="sans-serif" font-size="12" fill="#24292f">`,
    '<rect width="100%" height="100%" fill="#fff"/>',
    `<text x="${WIDTH / 2}" y="22" text-anchor="middle" font-size="14">Throughput ratio: median (bar), range (line) and floor (red)</text>`,
    ...grid,
    ...bars,
    '</svg>\n',
  ].join('\n');
}
