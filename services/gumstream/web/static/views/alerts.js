// Every device's alerts, and those about the services.

import { h } from "../dom.js";
import { alertTable, panel } from "../parts.js";

export function alertsView({ alerts, firing, time }) {
  const active = alerts.filter(({ end }) => end === null);
  const past = alerts.filter(({ end }) => end !== null);
  const shown = firing > active.length ? `the newest ${active.length} of ${firing}` : "";
  return [
    h("div.heading", h("h1", "Alerts")),
    panel("active", "Active", shown, alertTable(active, time, true)),
    panel("past", "Past", "the latest to end first", alertTable(past, time, true)),
  ];
}
