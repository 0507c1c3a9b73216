import type { Generator } from "./load.ts";
import type { Options } from "./options.ts";
import type { Target } from "./report.ts";
import type { Rig } from "./rig.ts";

/** What a group of measures works with. Its processes end when it does. */
export interface Bench {
  readonly group: string;
  readonly options: Options;
  readonly rig: Rig;
  readonly generator: Generator;
  readonly backend: { readonly port: number; readonly url: string };
  record(measure: string, samples: number[], unit: string, target?: Target): void;
  /** Adds a sentence under the table. */
  note(text: string): void;
}
