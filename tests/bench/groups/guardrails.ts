// Detectors: what they miss, what they flag in real API descriptions, and what they cost.
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { cpuUsage } from "node:process";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import type { Detector } from "../../../lib/governance/guardrails/detectors/detector.ts";
import { loadDetectors } from "../../../lib/governance/guardrails/detectors/mod.ts";
import { scan } from "../../../lib/governance/guardrails/scan.ts";
import { KNOWN_FORMATS, OTHER_FORMATS, plant, seededDraw } from "../../support/planted.ts";
import type { Bench } from "../bench.ts";
import { connect, echoes } from "../calls.ts";
import { startGateway } from "../gateway.ts";
import { alternate } from "../load.ts";
import { installPackages } from "../packages.ts";
import { ratios } from "../report.ts";

const DETECT = ["secrets", "credit_card", "iban", "email"] as const;
const PACKAGES = { "@faker-js/faker": "10.6.0", "@octokit/openapi": "24.0.0" };
const MB = 1_000_000;
const SETTLE_MS = 300;

/** Patterns such as an operator writes, each with a match. */
const OWN_PATTERNS = {
  "\\bEMP-\\d{6}\\b": "EMP-123456",
  "(?i)\\bproject[ -]falcon\\b": "Project Falcon",
  "\\b\\d{3}-\\d{2}-\\d{4}\\b": "123-45-6789",
  "[\\w.]+@corp\\.example": "a@corp.example",
  "(?i)internal only.*": "Internal only: plans",
  "(?i).*confidential": "Confidential",
};

const SETTINGS: ((text: string) => unknown)[] = [
  (text) => ({ value: text }),
  (text) => `The value is ${text}, as you asked.`,
  (text) => ({ [text]: true }),
  (text) => JSON.stringify({ log: JSON.stringify({ line: `first\n${text}\n` }) }),
  (text) => `https://example.com/?q=${encodeURIComponent(` ${text}`)}&page=2`,
];

function misses(bench: Bench, detectors: Detector[], packages: string): void {
  const { faker } = createRequire(join(packages, "package.json"))("@faker-js/faker");
  faker.seed(1);
  const draw = seededDraw(1);
  const secrets = (formats: typeof KNOWN_FORMATS) =>
    Object.values(formats).flatMap((one) =>
      Array.from({ length: 100 }, () => plant(one, draw).text)
    );
  const made = (make: () => string) => Array.from({ length: 1000 }, make);
  const planted: [string, string, string[]][] = [
    ["secrets", "secrets with a rule", secrets(KNOWN_FORMATS)],
    ["secrets", "secrets without one", secrets(OTHER_FORMATS)],
    ["credit_card", "card numbers", made(() => faker.finance.creditCardNumber())],
    ["iban", "IBANs", made(() => faker.finance.iban({ formatted: faker.datatype.boolean() }))],
    ["email", "addresses", made(() => faker.internet.email({ allowSpecialCharacters: true }))],
  ];
  for (const [kind, what, texts] of planted) {
    const values = texts.flatMap((text) => SETTINGS.map((set) => set(text)));
    const missed = values.filter((value) => !scan(value, detectors)?.counts.has(kind));
    bench.record(`Missed, of ${values.length} planted ${what}`, [missed.length], "");
  }
}

function readJson(path: string): unknown {
  return JSON.parse(Deno.readTextFileSync(path));
}

function readmeExamples(): unknown[] {
  const root = dirname(fileURLToPath(import.meta.resolve("@readme/oas-examples/package.json")));
  return ["2.0", "3.0", "3.1"].map((version) => join(root, version, "json")).flatMap((folder) =>
    [...Deno.readDirSync(folder)].filter(({ name }) => name.endsWith(".json"))
      .map(({ name }) => readJson(join(folder, name)))
  );
}

function alarms(bench: Bench, detectors: Detector[], name: string, corpus: unknown): void {
  const size = (JSON.stringify(corpus).length / MB).toFixed(1);
  const counts = scan(corpus, detectors)?.counts;
  for (const kind of [...DETECT, "nested_escapes"]) {
    bench.record(`Findings in ${size} MB of ${name}: ${kind}`, [counts?.get(kind) ?? 0], "");
  }
}

async function scanTimes(bench: Bench, detectors: Detector[], examples: unknown[]): Promise<void> {
  const rows: unknown[] = [];
  for (let size = 0; size < MB;) {
    size += JSON.stringify(rows[rows.length] = examples[rows.length]).length;
  }
  const json = JSON.stringify(rows);
  const filled = (unit: string) => unit.repeat(MB / unit.length);
  /** In CPU time, with that of the collector's threads, so that other programs do not count. */
  const time = (value: unknown, using = detectors) => {
    const samples = Array.from({ length: 9 }, () => {
      const before = cpuUsage();
      scan(value, using)?.redacted();
      const { user, system } = cpuUsage(before);
      return (user + system) / 1000;
    });
    return samples.slice(2);
  };
  const usual = {
    "prose": filled("The quick brown fox, born in 2019, jumps over the lazy dog.\n"),
    "API replies, structured": rows,
    "API replies, as JSON in a text": json,
  };
  for (const [what, value] of Object.entries(usual)) {
    bench.record(`Scan of 1 MB of ${what}`, time(value), "ms", { atMost: 50 });
  }
  for (const [own, match] of Object.entries(OWN_PATTERNS)) {
    const using = await loadDetectors({ detect: [], patterns: { own } });
    const samples = time(`${json} ${match}`, using);
    bench.record(`Scan of 1 MB of JSON in a text for ${own}`, samples, "ms", { atMost: 50 });
  }
  for (const unit of ["a", "4", "\\", "a@", "eyJ", "xoxb-", "://a:", "%25", "DE11 ", "SG.a"]) {
    bench.record(`Scan of 1 MB of ${JSON.stringify(unit)} repeated`, time(filled(unit)), "ms");
  }
}

async function throughput(bench: Bench): Promise<void> {
  const { options, generator } = bench;
  // The start's own check reads a JWT from another tool.
  const guardrails = [{ tools: ["*.echo"], detect: DETECT, action: "redact" }];
  const gateways = [
    await startGateway(bench, { name: "plain" }),
    await startGateway(bench, { name: "scanning", config: { guardrails } }),
  ];
  for (const era of options.eras) {
    const trials = [];
    for (const { port, tokens } of gateways) {
      const workload = echoes([await connect(port, era, tokens[0])], [`${era}_echo`]);
      const run = async (seconds: number) => {
        const { perSecond } = await generator.run(workload, { connections: 32, seconds });
        await sleep(SETTLE_MS);
        return perSecond;
      };
      await run(options.warmUp);
      trials.push(() => run(options.seconds));
    }
    const [plain, scanning] = await alternate(options.rounds, trials);
    const measure = `Small call, ${era}: throughput scanned / not`;
    bench.record(measure, ratios(scanning, plain), "×", { atLeast: 0.7 });
  }
}

export async function guardrails(bench: Bench): Promise<void> {
  const packages = await installPackages(bench.rig, "guardrails", PACKAGES);
  const detectors = await loadDetectors({ detect: [...DETECT], patterns: {} });
  const github = readJson(
    join(packages, "node_modules/@octokit/openapi/generated/api.github.com.json"),
  ) as { components: { examples: object } };
  misses(bench, detectors, packages);
  alarms(bench, detectors, "ReadMe's examples", readmeExamples());
  alarms(bench, detectors, "GitHub's API", github);
  await scanTimes(bench, detectors, Object.values(github.components.examples));
  await throughput(bench);
}
