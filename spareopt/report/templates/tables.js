// What every page does with its tables. Users' text is only ever set as text, never as HTML.

/** Make an element with these properties and children. A child that is a string becomes text. */
function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

/** Give each cell the title of its column, which a stacked table shows beside it. */
function titleCells(table) {
  const titles = [...table.tHead.rows[0].cells].map((cell) => cell.textContent);
  for (const row of table.tBodies[0].rows) {
    for (const cell of row.cells) {
      if (titles[cell.cellIndex]) cell.dataset.title = titles[cell.cellIndex];
    }
  }
}

/** Widen the half sections whose tables do not fit, and stack the tables that still do not. */
function fitTables(within = document) {
  for (const box of within.querySelectorAll(".rows")) {
    const isTooWide = () => box.scrollWidth > box.clientWidth;
    const section = box.closest(".half");
    box.classList.remove("stacked");
    section?.style.removeProperty("flex-basis");
    if (isTooWide()) section?.style.setProperty("flex-basis", "100%");
    box.classList.toggle("stacked", isTooWide());
  }
}

document.querySelectorAll(".rows table").forEach(titleCells);
fitTables();
addEventListener("resize", () => fitTables());
