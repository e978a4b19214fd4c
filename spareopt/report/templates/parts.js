// The list of every part, and the view of one. `report/part_list.py` writes the data, and `tables.js` comes first.

const PAGE_ROWS = 20;
const COLUMN_WIDTH = 10; // the most, in em, so that a table of a few columns is not spread thin
const LONG_WORD = /\S{21}/;
const PART = "\0"; // stands for the part's name in a sentence
const NO_GROUP = "(no group)";
const LIKE_A_FORMULA = /^'*[=+\-@\t\r]/;
const DAYS = { year: 365, month: 365 / 12, day: 1, hour: 1 / 24 };

const byId = (id) => document.getElementById(id);

// Reading the data

const OPERATIONS = {
  minus: (first, second) => first - second,
  times: (first, second) => first * second,
  lasts: (units, yearly) => (yearly > 0 ? (DAYS.year * units) / yearly : null),
};

/** Return the function that gives the value in a row of a stored column. A blank is null. */
function reader({ values, codes, width }) {
  if (!codes) return (row) => values[row];
  return (row) => {
    let code = 0;
    for (let place = row * width; place < (row + 1) * width; place++) {
      code = code * data.alphabet.length + digitOf[codes.charCodeAt(place)];
    }
    return values[code];
  };
}

/** Give each column the function `at(row)`. `outer(key)` finds an operand that is not in the same table. */
function readColumns(columns, outer) {
  const operand = (key) => columns.find((column) => column.key === key)?.at ?? outer(key);
  for (const column of columns) {
    if (!column.formula) {
      column.at = reader(column);
      continue;
    }
    const first = operand(column.formula.first);
    const second = operand(column.formula.second);
    const operation = OPERATIONS[column.formula.operation];
    column.at = (row) => (first(row) === null || second(row) === null ? null : operation(first(row), second(row)));
  }
}

/** Give a table of details the `part` of each row, and make its columns readable. */
function readDetails(table) {
  const stepAt = reader(table.steps);
  table.part = new Int32Array(table.rows);
  for (let row = 0, part = 0; row < table.rows; row++) {
    part += stepAt(row);
    table.part[row] = part;
  }
  readColumns(table.columns, (key) => (row) => partColumn(key)(table.part[row]));
}

/** Return the function that gives a part's value in a column, which is blank if there is no such column. */
function partColumn(key) {
  return data.columns.find((column) => column.key === key)?.at ?? (() => null);
}

/** List the rows of a table of details that belong to a part. */
function rowsOf(table, part) {
  const rows = [];
  for (let row = table.part.indexOf(part); row >= 0; row = table.part.indexOf(part, row + 1)) rows.push(row);
  return rows;
}

/** Return text as it is searched: in lower case, and without accents. */
function folded(text) {
  return text.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase();
}

const data = JSON.parse(byId("data").textContent);
const levels = data.levels;
const digitOf = new Uint8Array(128); // by the letter's number in ASCII
[...data.alphabet].forEach((letter, digit) => (digitOf[letter.charCodeAt(0)] = digit));
readColumns(data.columns, partColumn);
[levels, ...data.details].forEach(readDetails);

const names = data.columns[0].values;
const allParts = [...names.keys()];
const descriptionOf = partColumn("description");
const ownGroupOf = partColumn("group");
const groupOf = (part) => ownGroupOf(part) ?? NO_GROUP;
const locationOf = levels.columns[0].at;
const foldedNames = names.map(folded);
const searched = foldedNames.map((name, part) => `${name} ${folded(descriptionOf(part) ?? "")}`);
const collator = new Intl.Collator("en", { numeric: true });

// Writing figures

function numberFormat(options) {
  return new Intl.NumberFormat("en", options).format;
}

const decimals = (count) => ({ minimumFractionDigits: count, maximumFractionDigits: count });
const SIGNED = { signDisplay: "exceptZero" };
const whole = numberFormat(decimals(0));
const cents = numberFormat(decimals(2));
const twoDigits = numberFormat({ maximumSignificantDigits: 2 });
const threeDigits = numberFormat({ maximumSignificantDigits: 3 });
const signedWhole = numberFormat({ ...decimals(0), ...SIGNED });
const signedCents = numberFormat({ ...decimals(2), ...SIGNED });
const hasCents = (money) => money !== 0 && Math.abs(money) < 10;

/** Write a number of days in the unit that suits it. */
function duration(days) {
  const unit = ["year", "month"].find((name) => days >= 2 * DAYS[name]) ?? (days > 0 && days < 1 ? "hour" : "day");
  const count = days / DAYS[unit];
  const number = count < 100 ? twoDigits(count) : whole(count);
  return `${number} ${unit}${number === "1" ? "" : "s"}`;
}

const FORMATS = {
  text: (text) => text,
  count: whole,
  count_change: signedWhole,
  money: (money) => (hasCents(money) ? cents(money) : whole(money)),
  money_change: (money) => (hasCents(money) ? signedCents(money) : signedWhole(money)),
  price: (price) => (price < 0.1 ? threeDigits(price) : cents(price)),
  share: numberFormat({ style: "percent", ...decimals(2) }),
  share_change: (change) => `${signedCents(100 * change)} points`,
  rate: (rate) => (rate < 100 ? threeDigits(rate) : whole(rate)),
  days: duration,
};

function written(column, row) {
  const value = column.at(row);
  return value === null ? "" : FORMATS[column.kind](value);
}

/** Return the classes of a cell of text: a short name stays on one line, and only a long word may be broken. */
function textClass(text) {
  if (LONG_WORD.test(text)) return "text long";
  return text.includes(" ") ? "text words" : "text";
}

/** Make a table of these rows. */
function tableOf(columns, rows) {
  const table = element("table");
  const header = table.createTHead().insertRow();
  for (const column of columns) {
    header.append(element("th", { className: column.kind === "text" ? "text" : "" }, column.title));
  }
  const body = table.createTBody();
  for (const row of rows) {
    const line = body.insertRow();
    for (const column of columns) {
      const cell = line.insertCell();
      cell.textContent = written(column, row);
      if (column.kind === "text") cell.className = textClass(cell.textContent);
    }
  }
  titleCells(table);
  return table;
}

/** Turn the text of a cell into a button, and return that. */
function asButton(cell, onclick, className = "link") {
  const button = element("button", { className, onclick }, cell.textContent);
  cell.replaceChildren(button);
  return button;
}

// The list

const choices = {
  location: [...new Set(levels.columns[0].values)].sort(collator.compare),
  group: [...new Set(allParts.map(groupOf))].sort(collator.compare),
  flag: data.flags,
};
const chosen = (filter) => choices[filter][byId(filter).selectedIndex - 1]; // undefined for "All"

const list = {
  sortKey: "investment",
  isDescending: true,
  isSortedByUser: false,
  rows: null, // with a chosen location, each part's row among the levels
  columns: [],
  order: [], // all parts, or those at that location, sorted
  parts: [], // those of them that match
  page: 0,
};

/** Return each part's row among the levels at a location, or -1 if it has neither stock nor demand there. */
function rowsAt(location) {
  const rows = new Int32Array(names.length).fill(-1);
  levels.part.forEach((part, row) => {
    if (locationOf(row) === location) rows[part] = row;
  });
  return rows;
}

/** Return the columns of the list for one location: the parts' names, and their levels there. */
function columnsAt(rows) {
  const naming = data.columns.filter((column) => column.kind === "text" || column.key === "price");
  const there = levels.columns.map((column) => ({ ...column, at: (part) => column.at(rows[part]) }));
  there[0].isListed = false; // the location is the same in every row
  return [...naming, ...there];
}

/** Return the test of whether a part has a flag: at the location of these `rows`, or without them at any. */
function flagTest(flag, rows) {
  const isMarked = (place) => flag.marks[place] === "1";
  if (!flag.isByLevel) return isMarked;
  if (rows) return (part) => isMarked(rows[part]);
  const marked = new Set(levels.part.filter((_, row) => isMarked(row)));
  return (part) => marked.has(part);
}

/** Choose the list's columns and order by the location, and filter it. */
function arrange() {
  list.rows = null;
  list.columns = data.columns;
  list.order = [...allParts];
  if (chosen("location") !== undefined) {
    list.rows = rowsAt(chosen("location"));
    list.columns = columnsAt(list.rows);
    list.order = allParts.filter((part) => list.rows[part] >= 0);
  }
  const column = list.columns.find(({ key }) => key === list.sortKey);
  if (column) sort(list.order, column, list.isDescending);
  filter();
}

/** Sort parts by a column. Blanks come last either way, and equal parts keep their order. */
function sort(parts, column, isDescending) {
  const compare = column.kind === "text" ? collator.compare : (first, second) => first - second;
  const direction = isDescending ? -1 : 1;
  const values = new Array(names.length);
  for (const part of parts) values[part] = column.at(part);
  parts.sort((first, second) => {
    const blanks = (values[first] === null) - (values[second] === null);
    if (blanks || values[first] === values[second]) return blanks;
    return direction * compare(values[first], values[second]);
  });
}

/** Keep the parts that match the search, the group and the flag, and show the first page of them. */
function filter() {
  const words = folded(byId("search").value).split(/\s+/).filter(Boolean);
  const tests = words.map((word) => (part) => searched[part].includes(word));
  const group = chosen("group");
  if (group !== undefined) tests.push((part) => groupOf(part) === group);
  if (chosen("flag")) tests.push(flagTest(chosen("flag"), list.rows));
  list.parts = list.order.filter((part) => tests.every((test) => test(part)));

  // Whoever types a whole number wants that part, and not one whose number contains it.
  const typed = words.join(" ");
  const exact = list.parts.findIndex((part) => foldedNames[part] === typed);
  if (exact > 0 && !list.isSortedByUser) list.parts.unshift(...list.parts.splice(exact, 1));
  byId("parts").classList.toggle("filtered", tests.length > 0 || list.rows !== null);
  turnTo(0);
}

function sortBy(column) {
  list.isDescending = column.key === list.sortKey ? !list.isDescending : column.kind !== "text";
  list.sortKey = column.key;
  list.isSortedByUser = true;
  arrange();
  byId("list").querySelector("[aria-sort] button").focus(); // the header was made anew
}

/** Show one page of the list, or the nearest that there is. */
function turnTo(page) {
  const lastPage = Math.max(Math.ceil(list.parts.length / PAGE_ROWS) - 1, 0);
  list.page = Math.min(Math.max(page, 0), lastPage);
  const first = list.page * PAGE_ROWS;
  const parts = list.parts.slice(first, first + PAGE_ROWS);
  const columns = list.columns.filter((column) => column.isListed);
  const table = tableOf(columns, parts);
  columns.forEach((column, place) => {
    const cell = table.tHead.rows[0].cells[place];
    asButton(cell, () => sortBy(column), "");
    if (column.key === list.sortKey) cell.setAttribute("aria-sort", list.isDescending ? "descending" : "ascending");
  });
  parts.forEach((part, place) => {
    const line = table.tBodies[0].rows[place];
    asButton(line.cells[0], null);
    line.onclick = () => showPart(part); // a press of the button arrives here too
  });
  byId("list").replaceChildren(table);
  byId("count").textContent = countInWords(first, parts.length);
  byId("previous").setAttribute("aria-disabled", list.page === 0);
  byId("next").setAttribute("aria-disabled", list.page === lastPage);
  fitTables(byId("parts"));
}

function countInWords(first, shown) {
  if (!shown) return "No part matches.";
  const count = list.parts.length;
  const where = chosen("location") === undefined ? "" : ` at ${chosen("location")}`;
  const parts = `${whole(count)} ${count === 1 ? "part" : "parts"}${where}`;
  return shown === count ? parts : `${whole(first + 1)} to ${whole(first + shown)} of ${parts}`;
}

function clearFilters() {
  byId("search").value = "";
  for (const name in choices) byId(name).selectedIndex = 0;
}

/** List the parts of one location or group, and go there. */
function showOnly(name, value) {
  clearFilters();
  byId(name).selectedIndex = choices[name].indexOf(value) + 1;
  arrange();
  byId("parts").scrollIntoView();
  byId(name).focus({ preventScroll: true });
}

// Saving

/** Write a cell of a CSV file. Text that a spreadsheet would run gets an apostrophe, as in the files of results. */
function csvCell(value, kind) {
  if (value === null) return "";
  if (kind === "days") return String(Number(value.toPrecision(3)));
  if (kind !== "text") return String(Number(value.toFixed(8)));
  const text = LIKE_A_FORMULA.test(value) ? `'${value}` : value;
  return `"${text.replaceAll('"', '""')}"`;
}

/** Save every page of the list, with the columns that only a part's view shows too. */
function save() {
  const title = (column) => (column.kind === "days" ? `${column.title} (days)` : column.title);
  const header = list.columns.map((column) => csvCell(title(column), "text"));
  const rows = list.parts.map((part) => list.columns.map((column) => csvCell(column.at(part), column.kind)));
  const lines = [header, ...rows].map((cells) => `${cells.join(",")}\r\n`);
  const file = new Blob(["\ufeff", ...lines], { type: "text/csv" }); // Excel needs the mark to read UTF-8
  element("a", { href: URL.createObjectURL(file), download: "parts.csv" }).click();
}

// One part

function showPart(part) {
  const dialog = byId("part");
  const name = element("h2", { id: "part-name" }, names[part]);
  const about = element("div", {}, [descriptionOf(part), ownGroupOf(part)].filter(Boolean).join(" · "));
  const close = element("button", { className: "button", onclick: () => dialog.close() }, "Close");
  const rows = rowsOf(levels, part);
  const flags = data.flags.filter((flag) => (flag.isByLevel ? rows : [part]).some((at) => flag.marks[at] === "1"));
  dialog.replaceChildren(
    element("div", { className: "top" }, element("div", {}, name, about), close),
    ...flags.map((flag) => element("span", { className: "flag" }, flag.name)),
    figuresOf(part),
    ...[levels, ...data.details].flatMap((table) => detailsOf(table, part)),
    ...historyOf(part),
  );
  dialog.showModal();
  dialog.scrollTop = 0;
  fitTables(dialog);
}

function figuresOf(part) {
  const figures = element("dl");
  for (const column of data.columns) {
    if (["item", "description", "group"].includes(column.key) || column.at(part) === null) continue;
    const value = element("dd", {}, element(column.kind === "text" ? "span" : "b", {}, written(column, part)));
    figures.append(element("div", {}, element("dt", {}, column.title), value));
  }
  return figures;
}

/** Return the elements that show a part's rows of a table. A table of one column holds sentences. */
function detailsOf(table, part) {
  const rows = rowsOf(table, part);
  if (!rows.length) return [];
  const title = element("h3", {}, table.title);
  if (table.columns.length === 1) {
    const sentences = rows.map((row) => table.columns[0].at(row).split(PART).join(names[part]));
    return [title, element("ul", {}, ...sentences.map((sentence) => element("li", {}, sentence)))];
  }
  const box = element("div", { className: "rows" }, tableOf(table.columns, rows));
  box.style.maxWidth = `${COLUMN_WIDTH * table.columns.length}em`;
  return [title, box, element("small", {}, table.caption)];
}

/** Return the elements that draw a part's history as bars, with the demand that is planned for as a line. */
function historyOf(part) {
  if (!data.past) return [];
  const { starts, period, years } = data.past;
  const unitsAt = reader(data.past.units);
  const units = starts.map((_, bar) => unitsAt(part * starts.length + bar));
  const highest = Math.max(...units);
  const mean = units.reduce((sum, count) => sum + count) / units.length;
  const yearly = partColumn("demand")(part);
  const estimate = (yearly ?? 0) * years;
  const height = (count) => `${(100 * count) / (Math.max(highest, estimate) || 1)}%`;

  let caption = `Bars: units per ${period}, ${FORMATS.rate(mean)} on average and at most ${FORMATS.rate(highest)}.`;
  const chart = element("div", { className: "past", role: "img" });
  units.forEach((count, bar) => {
    const drawn = element("span", { title: `${starts[bar]}: ${FORMATS.rate(count)}` });
    drawn.style.height = height(count);
    chart.append(drawn);
  });
  if (yearly !== null) {
    const line = element("hr");
    line.style.bottom = height(estimate);
    chart.append(line);
    caption += ` Line: the estimate that the plan is made for, ${FORMATS.rate(estimate)}.`;
  }
  chart.setAttribute("aria-label", caption);
  const ends = [starts[0], starts.at(-1)].map((start) => element("span", {}, start));
  const title = element("h3", {}, "History and estimate");
  return [title, chart, element("small", { className: "ends" }, ...ends), element("small", {}, caption)];
}

// Joining the list to the rest of the page

/** Make the names of parts, locations and groups in the page's own tables lead to the list. */
function linkTables() {
  const partOf = new Map(names.map((name, part) => [name, part]));
  for (const cell of document.querySelectorAll("td:first-child[data-title]")) {
    const name = cell.textContent;
    const kind = cell.dataset.title.toLowerCase();
    if (kind === "item" && partOf.has(name)) asButton(cell, () => showPart(partOf.get(name)));
    if (choices[kind]?.includes(name)) asButton(cell, () => showOnly(kind, name));
  }
}

/** Make the locations on the map filter the list. Each is a link to "#location=NAME", and so is its label. */
function linkMap() {
  const seen = new Set();
  for (const link of document.querySelectorAll("svg a")) {
    const name = decodeURIComponent(link.href.baseVal.replace("#location=", ""));
    if (!choices.location.includes(name)) choices.location.push(name); // it has neither stock nor demand
    link.ownerSVGElement.setAttribute("role", "group");
    link.setAttribute("role", "link");
    link.setAttribute("aria-label", `List the parts at ${name}`);
    link.setAttribute("tabindex", seen.has(name) ? -1 : 0);
    seen.add(name);
    link.onclick = (event) => {
      event.preventDefault();
      showOnly("location", name);
    };
  }
}

function start() {
  linkMap();
  for (const [name, values] of Object.entries(choices)) {
    for (const value of values) byId(name).append(new Option(value.name ?? value));
    byId(name).parentElement.hidden = values.every((value) => value === NO_GROUP); // also if there are none
    byId(name).onchange = arrange;
  }
  byId("search").oninput = filter;
  byId("clear").onclick = () => {
    clearFilters();
    arrange();
  };
  byId("save").onclick = save;
  byId("previous").onclick = () => turnTo(list.page - 1);
  byId("next").onclick = () => turnTo(list.page + 1);
  document.querySelector("a[href='#parts']").onclick = (event) => {
    event.preventDefault();
    byId("parts").scrollIntoView();
    byId("search").focus({ preventScroll: true });
  };
  linkTables();
  for (const needsScript of document.querySelectorAll("#parts, .for-script")) needsScript.hidden = false;
  arrange();
}

start();
