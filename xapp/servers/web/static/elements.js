// Everything from the service reaches the page through textContent, never as markup.
// Elements are updated in place, so that focus, clicks and selections survive a refresh.
export const byId = (id) => document.getElementById(id);

const child = (parent, index, tag) => parent.children[index] ?? parent.appendChild(document.createElement(tag));

function write(element, text) {
  if (element.textContent !== String(text)) element.textContent = text;
}

function keep(parent, count) {
  while (parent.children.length > count) parent.lastChild.remove();
}

export function say(id, text, failed = false) {
  write(byId(id), text);
  byId(id).classList.toggle("failed", failed);
}

export function fillList(id, lines) {
  keep(byId(id), lines.length);
  lines.forEach((line, index) => write(child(byId(id), index, "li"), line));
}

// Each is [term, value, explanation].
export function fillFacts(id, facts) {
  keep(byId(id), facts.length);
  facts.forEach(([term, value, explanation], index) => {
    const fact = child(byId(id), index, "div");
    write(child(fact, 0, "dt"), term);
    write(child(child(fact, 1, "dd"), 0, "span"), value);
    write(child(fact.lastChild, 1, "small"), explanation);
  });
}

// A value is text, or {text, detail, failed, action, current}. A column keeps to one kind of value.
export function fillTable(id, rows) {
  const body = byId(id);
  const headings = body.parentElement.tHead.rows[0].cells;
  keep(body, rows.length);
  rows.forEach((values, index) => {
    const row = child(body, index, "tr");
    values.forEach((given, column) => {
      const value = typeof given === "object" ? given : { text: given };
      const cell = child(row, column, "td");
      const main = child(cell, 0, value.action ? "button" : "span");
      cell.className = headings[column].className;
      write(main, value.text);
      write(child(cell, 1, "small"), value.detail ?? "");
      main.classList.toggle("failed", Boolean(value.failed));
      main.onclick = value.action ?? null;
      if (value.action) main.setAttribute("aria-current", Boolean(value.current));
    });
  });
}
