import { confirmedMatches, type Detector, type Span } from "./detector.ts";

/** It begins at the `@` and looks back, so a long word is not read again from each of its letters. */
const ADDRESS =
  /@(?<=([\p{L}\d_][\p{L}\d._%+'-]{0,63})@)(?:[\p{L}\d-]{1,63}\.){1,8}(\p{L}{2,24})/gu;

/** As in `logo@2x.png`. None of these is a top-level domain. */
const FILE_TYPE = /^(?:png|jpe?g|gif|svg|webp|js|css|json)$/i;

function confirm({ 0: rest, 1: local, 2: ending, index }: RegExpExecArray): Span | undefined {
  // `git@host` is the SSH user of a repository's address.
  if (local === "git" || FILE_TYPE.test(ending)) return undefined;
  return { start: index - local.length, end: index + rest.length };
}

export const detector: Detector = {
  kind: "email",
  find: (text) => confirmedMatches(ADDRESS, text, confirm),
};
