// How numbers and states are put into words.
export const count = (number) => number.toLocaleString("en");

export function duration(seconds) {
  if (seconds === null || seconds === undefined) return "–";
  const size = Math.abs(seconds);
  if (size >= 7200) return `${(seconds / 3600).toFixed(1)} h`;
  if (size >= 120) return `${(seconds / 60).toFixed(1)} min`;
  return size < 1 ? `${(seconds * 1000).toFixed(1)} ms` : `${seconds.toFixed(1)} s`;
}

export function percent(ratio) {
  if (ratio === null || ratio === undefined) return "–";
  return `${(100 * ratio).toFixed(ratio > 0 && ratio < 0.1 ? 1 : 0)}%`;
}

export const ueId = (id) => `${id} (0x${BigInt(id).toString(16).padStart(4, "0")})`;

export const CAUSES = {
  source_silent: "Its source is silent",
  source_too_slow: "Its source is too slow",
  source_too_fast: "It sends more than its grants carry",
  radio: "Poor radio",
  cell_full: "The cell is full",
  sr_wait: "It waits to ask for a grant",
  unknown: "The cause is not known",
  paused: "Paused by the gNB",
  missing: "Missing",
};

export const TARGET_STATES = {
  met: "met",
  missed: "missed",
  needs_steering: "only steering would meet it",
  unreachable: "cannot be met",
  unknown: "cannot tell",
};

export const SOURCES = {
  default: "the default",
  config: "from the config file",
  gnb: "from the gNB",
  a1_policy: "from an A1 policy",
  override: "override",
  device_override: "override",
};

export const between = ([least, most], words = duration) => `between ${words(least)} and ${words(most)}`;

export const unknownGain = ({ message, range_seconds: range }) => message + (range ? ` It is ${between(range)}.` : "");

// A headline and a sentence.
export function gain({ gain: found, gain_unknown: unknown, settings }) {
  if (settings.mode === "steer") return ["Steering", "The service makes every grant, so there is no scheduler to compare it with."];
  if (settings.policy !== "mw-auto") return ["No figure", `Only mw-auto foresees packets, and the policy is ${settings.policy}.`];
  if (!found) return ["Cannot tell yet", unknownGain(unknown)];
  const verb = settings.mode === "watch" ? "Assisting would save" : "Assisting saves";
  const basis = found.is_forecast
    ? "That is a forecast from the packets' rhythms."
    : "That is worked out from what each packet would have waited for an SR.";
  const grants = Math.round(found.extra_grants_per_second);
  return [
    `${verb} ${duration(found.saved_seconds)} ± ${duration(found.margin_seconds)}`,
    `The average packet arrives that much sooner, for about ${Math.abs(grants)} ${grants < 0 ? "fewer" : "more"} grants a second, at a price of ${duration(settings.grant_price_ms / 1000)} each. ${basis}`,
  ];
}

export function missedSlots({ missed_slot_share: share, settings }) {
  if (settings.mode === "watch") return ["No decisions are due", "The gNB does not look for any while the service watches."];
  if (share === null) return ["Missed slots are not known", "This gNB's client does not count them."];
  const instead = settings.mode === "steer" ? "It then grants in turn." : "It then schedules alone.";
  return [`${percent(share)} of slots missed`, `In those, the gNB had no decision in time. ${instead}`];
}

export const pairs = (fields) =>
  Object.entries(fields ?? {}).map(([name, value]) => `${name} ${String(value).slice(0, 40)}`).join(", ");

export function policyState({ refusal, settings, cell_id: cellId, outranked, target_state: target, deadline, unconfirmed }) {
  if (unconfirmed) return ["Unconfirmed", "The mediator has not sent it again. It stays in force until either of you deletes it."];
  if (refusal) return [settings ? "Its update was refused" : "Refused", refusal];
  if (cellId === null) return ["Waiting", "Its subject is not at this process."];
  const lost = outranked.length ? `An override or a newer policy has won for ${outranked.join(", ")}.` : "";
  if (outranked.length === Object.keys(settings).length) return ["Outranked", lost];
  const promises = [target && `Its target: ${TARGET_STATES[target]}`, deadline && `Its deadline: ${TARGET_STATES[deadline.state]}`];
  return [promises.filter(Boolean).join(". ") || "In force", lost];
}
