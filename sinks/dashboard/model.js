// The shapes that the views share. `main.js` keeps them as the feed describes them.

/** @typedef {"high" | "medium" | "low"} Priority */

/**
 * @typedef {object} Alarm One that is on display.
 * @property {string} id
 * @property {string} kind
 * @property {Priority} priority
 * @property {string} reason
 * @property {string} time
 * @property {number} t
 * @property {number} onset
 * @property {boolean} acknowledged
 * @property {boolean} [announce]
 * @property {"live" | "unresolved" | "ended"} phase
 */

/**
 * @typedef {object} Logged An alarm as the journal has it.
 * @property {string} id
 * @property {number} seq 0 if it is on display, and not in the journal.
 * @property {string} kind
 * @property {Priority} priority
 * @property {string} reason
 * @property {string} time
 * @property {number} t
 * @property {number} onset
 * @property {string | null} ended
 * @property {string | null} acknowledged
 * @property {boolean} [announce]
 * @property {boolean | null} [resolved]
 * @property {string | null} [cleared]
 * @property {string | null} [cleared_by]
 * @property {"true" | "false" | null} [verdict]
 * @property {string | null} [note]
 * @property {number | null} [correlation_dimension]
 * @property {number | null} [lyapunov_bits_per_s]
 */

/**
 * @typedef {object} Admission Its texts are null if they are withheld.
 * @property {string} profile
 * @property {string | null} label
 * @property {string | null} patient_id
 * @property {string | null} note
 */

/** @typedef {Record<string, number | string[]>} Settings */

/**
 * @typedef {object} Bed One stay in a bed. The next stay is another object.
 * @property {string} name
 * @property {number} stay
 * @property {boolean} standby
 * @property {boolean} removable
 * @property {Admission | null} admission
 * @property {{ admit?: string, mark?: string, print_span?: string, print_report?: string }} cannot Why not.
 * @property {Alarm[]} alarms The most urgent first.
 * @property {import("./alarm_log.js").AlarmLog} log
 * @property {Record<string, number> | null} limits
 * @property {Settings | null} settings Null from a daemon of release 0.1.0.
 * @property {import("./trace.js").Trace} trace
 * @property {{ time: string }} [vitals]
 * @property {number} vitalsAt When they came, by this page's steady clock.
 */

/**
 * @typedef {object} Figures Each is null where it cannot be trusted.
 * @property {number | null} pr_ms
 * @property {number | null} qrs_ms
 * @property {number | null} qt_ms
 * @property {number | null} qtc_ms
 * @property {(number | null)[]} st_mv
 */

/**
 * @typedef {object} AveragedBeat
 * @property {string} time
 * @property {number} fs
 * @property {number} start_ms From the R peak, like the marks.
 * @property {Record<string, number | null>} marks_ms
 * @property {number | null} qtc_change_ms
 * @property {(number | null)[]} st_change_mv
 * @property {string | null} qtc_baseline_time
 * @property {{ name: string, samples: number[] | null, baseline: number[] | null, baseline_time: string | null }[]} leads
 */

/** @typedef {Figures & AveragedBeat} Waves The answer to `get_waves`. */

/** @typedef {{ ask: (command: object) => Promise<any> }} Link */

export {};
