import { rules } from "@secretlint/secretlint-rule-preset-recommend";
import type { Span } from "./detector.ts";

/**
 * `filter-comments` obeys a `secretlint-disable` in the scanned text, and `gcp` reads files. The
 * others report a range that is not the secret's, or miss common forms: `secrets.ts` has their job.
 */
const LEFT_OUT = /-(?:filter-comments|gcp|aws|privatekey|basicauth|database-connection-string)$/;

/** As much of secretlint's interface for rules as these use. Its own runner is asynchronous. */
interface Rule {
  readonly meta: { readonly id: string };
  create(
    context: {
      createTranslator(): () => undefined;
      report(finding: { range: readonly [number, number] }): void;
    },
    options: object,
  ): { file(source: { content: string }): void };
}

/** Makes a search for the token formats of secretlint's recommended rules. */
export function vendorTokenFinder(): (text: string) => Span[] {
  const reported: Span[] = [];
  const scanners = (rules as unknown as Rule[]).filter(({ meta }) => !LEFT_OUT.test(meta.id))
    .map((rule) =>
      rule.create({
        // A rule's message would quote the secret, so none is made.
        createTranslator: () => () => undefined,
        report: ({ range: [start, end] }) => void reported.push({ start, end }),
      }, {})
    );
  return (content) => {
    reported.length = 0;
    for (const scanner of scanners) scanner.file({ content });
    return reported.splice(0);
  };
}
