// Reads the page's data, which `charts/for_page.py` has packed.
const bytes = Uint8Array.from(atob(document.getElementById("data").textContent), (one) => one.charCodeAt(0));
const { agents, charts } = await new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).json();

function unpackedRows([power, ...rows]) {
  return rows.map((steps) => {
    let total = null;
    return steps.map((step) => {
      total = step === null ? null : total + step;
      return total === null ? null : Number(`${total}e${power}`);
    });
  });
}

function unpackedSeries({ agent, x, y }) {
  const [mean, below, above] = unpackedRows(y);
  const bound = (margins, sign) => margins.map((margin, at) => (margin === null ? null : mean[at] + sign * margin));
  return { agent, x: unpackedRows(x)[0], mean, low: bound(below, -1), high: bound(above, 1) };
}
