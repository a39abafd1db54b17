// How numbers and states are put into words.
export const count = (number) => number.toLocaleString("en");
export const several = (number, noun) => `${count(number)} ${noun}${number === 1 ? "" : "s"}`;

// One that starts with a key's name keeps that as it is.
export const sentence = (text) => text.replace(/^[a-z](?=[a-z]* )/, (first) => first.toUpperCase()) + (/[.?]$/.test(text) ? "" : ".");

export function duration(seconds, digits = 1) {
  if (seconds === null || seconds === undefined) return "–";
  const size = Math.abs(seconds);
  if (size >= 7200) return `${(seconds / 3600).toFixed(digits)} h`;
  if (size >= 120) return `${(seconds / 60).toFixed(digits)} min`;
  return size < 1 ? `${(seconds * 1000).toFixed(digits)} ms` : `${seconds.toFixed(digits)} s`;
}

export function clockTime(moment) {
  const date = new Date(moment);
  const time = date.toLocaleTimeString([], { hourCycle: "h23" });
  return date.toDateString() === new Date().toDateString() ? time : `${date.toLocaleDateString()} ${time}`;
}

export function percent(ratio, isExact = false) {
  if (ratio === null || ratio === undefined) return "–";
  return `${isExact || ratio < 0.1 ? Number((100 * ratio).toPrecision(isExact ? 6 : 2)).toLocaleString("en", { maximumFractionDigits: isExact ? 6 : 3 }) : (100 * ratio).toFixed(0)}%`;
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
  default: "by default",
  config: "from the config file",
  gnb: "from the gNB",
  a1_policy: "from an A1 policy",
  override: "from an override",
  device_override: "from the device's override",
};

export function between(range, words = duration) {
  const [least, most] = range.map((each) => words(each));
  const [number, unit] = least.split(" ");
  return least === most ? `just ${least}` : `between ${unit && most.endsWith(` ${unit}`) ? number : least} and ${most}`;
}

export const unknownGain = ({ message, range_seconds: range }) => message + (range ? ` It is ${between(range)}.` : "");

// A headline and a sentence, for a cell or a UE in a cell with these settings.
export function gain({ gain: found, gain_unknown: unknown }, settings) {
  if (settings.mode === "steer") return ["Steering", "The service makes every grant, so there is no scheduler to compare it with."];
  if (settings.policy !== "mw-auto") return ["The gain is not known", `Only mw-auto foresees packets, and the policy is ${settings.policy}.`];
  if (!found) return ["The gain: cannot tell yet", unknown ? unknownGain(unknown).replace(/^Cannot tell yet: (.)/, (_, first) => first.toUpperCase()) : ""];
  const basis = found.is_forecast
    ? "That is a forecast from the packets' rhythms."
    : "That is worked out from what each packet would have waited for an SR.";
  const grants = Math.round(found.extra_grants_per_second);
  return [
    `Assisting ${found.is_forecast || settings.mode === "watch" ? "would save" : "saves"} ${duration(found.saved_seconds)} ± ${duration(found.margin_seconds)}`,
    `The average packet arrives that much sooner, for about ${Math.abs(grants)} ${grants < 0 ? "fewer" : "more"} grants a second. ${basis}`,
  ];
}

// The same for a UE or a device, and whether that is bad. "On time" takes evidence.
export function verdict({ state, cause, evidence, lateness }) {
  const deadline = state?.deadline;
  if (cause) return [cause === "missing" ? CAUSES[cause] : `Late: ${CAUSES[cause].replace(/^./, (first) => first.toLowerCase())}`, [evidence, deadline?.evidence].filter(Boolean).join(" "), true];
  if (!state) return ["Not attached", ""];
  if (state.bulk) return ["An upload", "It has no updates to be late with."];
  const broken = { missed: "Its deadline is missed", unreachable: "Its deadline cannot be kept" }[deadline?.state];
  if (broken) return [broken, deadline.evidence, true];
  if (!["met", "unknown", null].includes(state.target_state)) return ["Its target is missed", `It was over it for ${percent(state.over_target_share)} of the last minute.`, true];
  if (!state.new) return ["Nothing is known yet", "It has sent no update since it attached."];
  if (deadline?.state === "unknown") return ["Cannot tell", deadline.evidence];
  if (state.target_state === "unknown") return ["Cannot tell", `It was over its target for ${between(state.over_target_range, percent)} of the last minute.`];
  return lateness ? ["On time", `Its age has stayed within ${state.target_state ? "its target" : "what is normal for it"}${deadline ? ", and it keeps its deadline" : ""}.`] : ["Still learning", "It is not yet known how often it should send."];
}
