// What is too wide for the screen. A table of words is stacked, row by row. A table of numbers
// scrolls, and so does a figure that would be too small to read; site.css then says so.
{
  const MOST_STACKED = 4; // columns; a table with more is one of numbers, to be read downward
  const LEAST_SCALE = 0.6; // of a figure, whose labels are then 7.5 pixels high

  const overflows = (box) => box.scrollWidth > box.clientWidth + 1;

  const words = (cell) => {
    const copy = cell.cloneNode(true);
    copy.querySelectorAll(".katex-mathml").forEach((twin) => twin.remove());
    return copy.textContent;
  };

  const stack = (box) => {
    const headings = [...box.querySelectorAll("thead th")].map(words);
    if (headings.length > MOST_STACKED) return;
    for (const cell of box.querySelectorAll("td")) cell.dataset.heading = headings[cell.cellIndex];
    box.classList.add("stacked");
  };

  const fit = (part) => {
    const boxes = part.querySelectorAll(".table-wrapper, .text_html, .picture");
    boxes.forEach((box) => box.classList.remove("stacked", "enlarged", "scrolls"));
    for (const box of boxes) {
      if (box.matches(".table-wrapper") && overflows(box)) stack(box);
      const width = box.querySelector("img")?.naturalWidth;
      if (LEAST_SCALE * width > box.clientWidth) box.classList.add("enlarged");
      if (overflows(box)) box.classList.add("scrolls");
    }
  };

  // A phone also reports a resize when its address bar slides away, which must not undo a scroll.
  let width = window.innerWidth;
  window.addEventListener("resize", () => {
    if (window.innerWidth !== width) fit(document);
    width = window.innerWidth;
  });
  window.addEventListener("load", () => fit(document));
  document.addEventListener("toggle", (event) => fit(event.target), true);
}
