import { type Clock, SECOND } from "../../base/clock.ts";
import type { Output } from "./output.ts";

/** Gives a function that shows a line of progress, at most once a second. */
export function progressNotes(output: Output, clock: Clock): (line: string) => void {
  let shownAt = -Infinity;
  return (line) => {
    if (clock.now() - shownAt < SECOND) return;
    shownAt = clock.now();
    output.note(line);
  };
}
