import { boundedFetch } from "../../../base/bounded_fetch.ts";
import { isSecureUrl } from "../../../base/loopback.ts";
import { checkDiscovery } from "../../doctor/discovery.ts";
import { checkSetup } from "../../doctor/check_setup.ts";
import { type Finding, pluralize } from "../../doctor/finding.ts";
import { parseTypedUrl } from "../../setup/answers.ts";
import { defineCommand, UsageError } from "../command.ts";
import { EXIT } from "../failure.ts";
import { columns, type Output } from "../output.ts";

export const command = defineCommand({
  flags: {
    url: { value: "URL", help: "Try a running gateway from outside. Needs no configuration" },
  },
  async run({ flags, output, env, clock, host, openServices }): Promise<number> {
    const url = flags.url === undefined ? undefined : readUrl(flags.url);
    output.hint(`Trying ${url?.origin ?? "the database, secrets, providers and backends"}…`);
    const findings = url
      ? await checkDiscovery(url, boundedFetch(host.fetch ?? fetch, { peer: "The gateway", clock }))
      : await checkSetup({ ...host, env, clock }, openServices);
    return print(output, findings);
  },
});

function readUrl(text: string): URL {
  const url = parseTypedUrl(text);
  if (url !== null && isSecureUrl(url) && !url.username && !url.password) return url;
  throw new UsageError(
    "--url must be what clients are given, such as https://mcp.example.com/mcp (http:// is " +
      "allowed on loopback only)",
  );
}

function print(output: Output, findings: readonly Finding[]): number {
  const [failures, warnings] = ["fail", "warn"].map((wanted) =>
    findings.filter(({ status }) => status === wanted).length
  );
  const rows = findings.flatMap(({ status, subject, message, fix }) => [
    [status === "fail" ? "FAIL" : status, subject, message],
    ...fix ? [["", "", `Fix: ${fix}`]] : [],
  ]);
  output.result({ ok: failures === 0, findings }, [
    ...columns(rows),
    "",
    failures + warnings === 0
      ? "All is well."
      : `${pluralize(failures, "failure")}, ${pluralize(warnings, "warning")}.`,
  ]);
  return failures === 0 ? 0 : EXIT.failed;
}
