// A form belongs to one subject. It names that, shows what is in force, and reports what a change has led to.
import { h } from "./dom.js";
import { askForToken } from "./sign-in.js";
import { SOURCES, clockTime, sentence } from "./words.js";

function numberOf({ label, unit, scale = 1 }, text) {
  const digits = (text.toLowerCase().endsWith(unit) ? text.slice(0, text.length - unit.length) : text).trim();
  // 1,500 could be either of two numbers.
  if (!/^(\d+[.,]?\d*|[.,]\d+)(e-?\d{1,2})?$/i.test(digits) || /^[1-9]\d{0,2},\d{3}$/.test(digits)) {
    throw Object.assign(new Error(`${label}: "${text}" is not a plain number${unit && ` of ${unit}`}, such as 15 or 0.5.`), { status: 400 });
  }
  return Number((Number(digits.replace(",", ".")) / scale).toPrecision(12));
}

function textOf({ choices, scale = 1 }, value) {
  if (value === null || value === undefined) return "";
  return choices ? Object.keys(choices).find((name) => choices[name] === value) : String(Number((value * scale).toPrecision(12)));
}

// Puts what came of an action into an `output`.
export class Outcome {
  #text = "";
  #isBad = false;
  #isBusy = false;

  constructor(id, page) {
    [this.id, this.page] = [id, page];
  }

  say(text, isBad = false) {
    [this.#text, this.#isBad] = [text, isBad];
    this.page.render();
  }

  // `action` gives the sentences that say what it has done.
  async follow(action) {
    if (this.#isBusy) return;
    this.#isBusy = true;
    this.say("Saving.");
    try {
      this.#text = `${await action()} (${clockTime(Date.now())})`;
      await this.page.refresh();
    } catch (error) {
      if (error.status === 401 || error.status === 403) askForToken(error, false);
      const isRefused = error.status && error.status < 500;
      this.say(`${isRefused ? "Not saved." : "It is not known whether that was saved."} ${error.message}`, true);
    }
    this.#isBusy = false;
  }

  render() {
    return h("output", { id: this.id, class: this.#isBad && "failed" }, this.#text);
  }
}

// A field is {key, label, unit, scale, choices, hint}.
export class SettingsForm {
  #drafts = new Map();
  #asked = null;

  // `save(changes, isRemoval)` gives the subject's new view, and `valuesOf(state)` the settings in force.
  // `question(changes)` may give something to confirm first.
  constructor({ who, fields, valuesOf, save, question = () => null }, page) {
    Object.assign(this, { who, fields, valuesOf, save, question, outcome: new Outcome("outcome", page) });
  }

  #inForce(field, state) {
    const value = this.valuesOf(state)[field.key];
    const text = value === null ? "none" : `${textOf(field, value)} ${field.unit ?? ""}`.replace(" %", "%").trim();
    const lost = field.key in state.overruled ? `, and not the config file's ${state.overruled[field.key]}` : "";
    return `${text}, ${SOURCES[state.sources[field.key]]}${lost}`;
  }

  #report(changes, { state, notice }) {
    if (!state) return `Saved for ${this.who}. ${sentence(notice?.replace(/^saved, but /, "") ?? "it is not attached")} So nothing is in force yet.`;
    const changed = this.fields.filter(({ key }) => key in changes);
    return `Saved for ${this.who}. Now in force: ${changed.map((field) => `${field.label.toLowerCase()} ${this.#inForce(field, state)}`).join("; ")}.`;
  }

  #send(changes, isRemoval) {
    this.#asked = null;
    document.getElementById("save").focus();
    return this.outcome.follow(async () => {
      const view = await this.save(changes, isRemoval);
      this.#drafts.clear();
      return this.#report(changes, view);
    });
  }

  #propose(changes, isRemoval = false) {
    const question = this.question(changes);
    if (!question) return this.#send(changes, isRemoval);
    this.#asked = { question, go: () => this.#send(changes, isRemoval) };
    this.outcome.say("");
    document.getElementById("cancel").focus();
  }

  #submit(event) {
    event.preventDefault();
    const edited = this.fields.filter(({ key }) => this.#drafts.has(key));
    if (!edited.length) return this.outcome.say("Nothing has been changed.");
    const valueOf = (field, text) => (text === "" ? null : field.choices ? field.choices[text] : numberOf(field, text));
    try {
      this.#propose(Object.fromEntries(edited.map((field) => [field.key, valueOf(field, this.#drafts.get(field.key).trim())])));
    } catch (error) {
      this.outcome.say(`Not saved. ${error.message}`, true);
    }
  }

  #field(field, { overrides = {}, state }, stamp) {
    const { key, label, unit, choices, hint } = field;
    const edit = ({ target }) => {
      this.#drafts.set(key, target.value);
      this.#asked = null;
    };
    const shared = { id: key, value: this.#drafts.get(key) ?? textOf(field, overrides[key]), oninput: edit, onchange: choices && edit, "aria-describedby": `${key}-in-force` };
    const below = state && stamp.isLive && !(key in overrides) ? `${textOf(field, this.valuesOf(state)[key])} (no override)` : "no override";
    const input = choices
      ? h("select", shared, h("option", { value: "" }, below), Object.keys(choices).map((name) => h("option", { value: name }, name)))
      : h("input", { ...shared, inputmode: "decimal", autocomplete: "off", placeholder: "no override" });
    const inForce = state ? `${stamp.isLive ? "In force" : "Last in force"}: ${this.#inForce(field, state)}.` : "Nothing is in force.";
    return h("div", { key }, h("label", { for: key }, label, unit && `, ${unit}`), input, h("span", { id: `${key}-in-force` }, inForce), h("small", null, hint));
  }

  render(view, stamp) {
    const cancel = () => {
      this.#asked = null;
      this.#drafts.clear();
      this.outcome.say("Nothing has been changed.");
      document.getElementById("save").focus();
    };
    const remove = () => this.#propose(Object.fromEntries(this.fields.map(({ key }) => [key, null])), true);
    return h("form", { id: "settings", onsubmit: (event) => this.#submit(event) },
      h("div", { class: "fields" }, this.fields.map((field) => this.#field(field, view, stamp))),
      h("button", { id: "save" }, `Save for ${this.who}`),
      h("button", { id: "clear", type: "button", onclick: remove }, "Remove these overrides"),
      this.#asked && h("p", { id: "question", role: "alertdialog", "aria-labelledby": "asked", onkeydown: ({ key }) => void (key === "Escape" && cancel()) },
        h("strong", { id: "asked" }, this.#asked.question),
        h("button", { id: "cancel", type: "button", onclick: cancel }, "No"),
        h("button", { id: "confirm", type: "button", onclick: this.#asked.go }, `Yes, change ${this.who}`)),
      this.outcome.render());
  }
}
