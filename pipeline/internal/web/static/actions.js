// What an operator can do. Each action is a dialog and one call of the API.

import { call } from "./api.js";
import { refresh } from "./live.js";

const machine = `/machines/${encodeURIComponent(document.body.dataset.machine)}`;
const pageData = () => document.getElementById("live").dataset;
const listedCuts = () => [...document.querySelectorAll("tr[data-cut]")];

function cutName(row) {
  return [row.querySelector("time").textContent, row.dataset.serial, row.dataset.outcome].filter(Boolean).join(" · ");
}

const cutOption = (row) => new Option(cutName(row), row.dataset.cut);

// Each action has two functions. open fills the dialog's fields, given the table
// row that it was opened from. That fixes the part and the job, even if more
// parts are cut while the operator types. send performs the action, and returns
// the message for the operator.
const actions = {
  reading: {
    open(fields, row) {
      const cuts = listedCuts().filter((cut) => !("roughing" in cut.dataset));
      fields.cut.replaceChildren(...cuts.map(cutOption), new Option("Another part, by its serial number", ""));
      if (row) fields.cut.value = row.dataset.cut;
      fields.diameter_mm.placeholder = Number(pageData().diameter) ? `nominal ${pageData().diameter}` : "";
      fields.cut.onchange = () => (fields.serial.closest("label").hidden = fields.cut.value !== "");
      fields.cut.onchange();
    },
    async send(fields) {
      const typed = (name) => fields[name].value.trim() || undefined;
      const part = fields.cut.value ? { cut: fields.cut.value } : { serial: typed("serial") };
      if (typed("diameter_mm") && typed("size_um")) throw new Error("give the diameter or its error, not both");
      // The numbers are sent as text for the daemon to parse, so the page and the API accept the same forms.
      const readings = ["roundness_um", "ra_um", "diameter_mm", "size_um", "wear_mm"]
        .filter(typed)
        .map((quantity) => ({ ...part, quantity, value: typed(quantity), error_um: typed("error_um"), note: typed("note") }));
      if (readings.length === 0) throw new Error("fill in at least one measurement");
      await call("POST", `${machine}/readings`, readings);
      return "Saved. It corrects the predictions from the next cut on.";
    },
  },
  withdraw: {
    open(fields, row) {
      fields.reading.value = row.dataset.reading;
      fields.summary.value = `The reading of ${row.dataset.summary}`;
    },
    async send(fields) {
      await call("DELETE", `${machine}/readings/${encodeURIComponent(fields.reading.value)}`);
      return "The reading is withdrawn.";
    },
  },
  serial: {
    open(fields, row) {
      const cutting = pageData().cutting ? [new Option("The part that is being cut", pageData().cutting)] : [];
      fields.cut.replaceChildren(new Option("The next part to be cut", ""), ...cutting, ...listedCuts().map(cutOption));
      if (row) fields.cut.value = row.dataset.cut;
    },
    async send(fields) {
      await call("POST", `${machine}/serials`, { cut: fields.cut.value, serial: fields.serial.value });
      return "The serial number is saved.";
    },
  },
  tool: {
    open(fields) {
      fields.job.value = pageData().job;
    },
    async send(fields) {
      await call("POST", `${machine}/tool-changes`, { job: fields.job.value, note: fields.note.value });
      return "The tool change is recorded.";
    },
  },
  job: {
    async open(fields) {
      const { jobs } = await call("GET", "/jobs");
      fields.job.replaceChildren(new Option("No job", ""), ...jobs.map((job) => new Option(job.name, job.name, false, job.name === pageData().job)));
    },
    async send(fields) {
      await call("PUT", `${machine}/job`, { job: fields.job.value });
      return "The job holds from the next cut on.";
    },
  },
  teach: {
    open(fields) {
      fields.job.value = pageData().job;
      const boxes = listedCuts().filter((row) => row.dataset.job === pageData().job).map((row) => {
        const label = document.createElement("label");
        label.append(Object.assign(document.createElement("input"), { type: "checkbox", value: row.dataset.cut }), cutName(row));
        return label;
      });
      fields.cuts.replaceChildren(fields.cuts.querySelector("legend"), ...boxes);
      fields.cuts.hidden = boxes.length === 0;
    },
    async send(fields) {
      const cuts = Array.from(fields.cuts.querySelectorAll(":checked"), (box) => box.value);
      await call("POST", `${machine}/baseline`, { job: fields.job.value, cuts });
      return "The baseline is being learned again.";
    },
  },
};

let toastTimer;

function toast(text, failed = false) {
  const durationMS = 6000;
  const element = document.getElementById("toast");
  element.textContent = text;
  element.classList.toggle("error", failed);
  element.hidden = false;
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => (element.hidden = true), durationMS);
}

async function openDialog(name, row) {
  const dialog = document.getElementById(`dialog-${name}`);
  const form = dialog.querySelector("form");
  const [error, submit] = [form.querySelector(".error"), form.querySelector("[type=submit]")];
  form.reset();
  error.textContent = "";
  await actions[name].open(form.elements, row);
  form.onsubmit = async (event) => {
    event.preventDefault();
    submit.disabled = true;
    error.textContent = "";
    try {
      toast(await actions[name].send(form.elements));
      dialog.close();
      refresh();
    } catch (failure) {
      // The dialog stays open, with all that was typed.
      error.textContent = `${failure.message}.`;
    }
    submit.disabled = false;
  };
  dialog.showModal();
}

async function press(button) {
  const { open, close, acknowledge } = button.dataset;
  if (open) await openDialog(open, button.closest("tr"));
  if (close !== undefined) button.closest("dialog").close();
  if (acknowledge) {
    await call("POST", `/alerts/${encodeURIComponent(acknowledge)}/acknowledge`);
    await refresh();
  }
}

export function wireActions() {
  document.addEventListener("click", (event) => {
    const button = event.target.closest("button");
    if (button) press(button).catch((error) => toast(`Not done: ${error.message}.`, true));
  });
}
