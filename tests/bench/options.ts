import { resolve } from "node:path";
import { parseArgs } from "node:util";
import { ERAS } from "./calls.ts";

export const CONTENDERS = ["backend", "bare", "sdk", "workers", "fetch", "pool"] as const;
export type Contender = typeof CONTENDERS[number];
export type Options = ReturnType<typeof readOptions>;

export function usage(groups: string[]): string {
  return `deno task bench [group ...] [flags]

Groups: ${groups.join(", ")} (default: all)

  --rounds N         Rounds for each figure (5)
  --seconds S        The length of a round (1); latency rounds take half of it
  --warm-up S        Load before the first round, for V8 to finish optimising (6)
  --contenders A,B   Of ${CONTENDERS.join(", ")}
                     "fetch" is the gateway as on Deno Deploy, and "pool" as self-hosted
  --eras A,B         Of ${ERAS.join(", ")}
  --calls N          Where the memory group stops; it first measures at a tenth (1000000)
  --match TEXT       Only the measures whose name has this text: in large, "one string", "small
                     values" or "blocks"; in memory, "slow reader", "streams" or "growth"
  --fetch            In the other groups too, make the gateway reach backends with fetch
  --profile DIR      Write a CPU profile of each gateway process, with a Markdown summary
  --v8-flags=A,B     V8 flags for the gateway
  --deno-flag=F      One more flag for the gateway's "deno run"; may be repeated
  --keep-output DIR  Copy each gateway's stdout and stderr there, where V8's traces go
  --json             Print JSON instead of the table

The exit code is 1 if a group failed or a reply was wrong. A missed target does not change it.
Needs a POSIX shell and ps; the Workers provider also needs Node and npm.`;
}

function choose<Name extends string>(given: string[] | undefined, all: readonly Name[]): Name[] {
  const unknown = given?.find((name) => !all.includes(name as Name));
  if (unknown !== undefined) throw new Error(`"${unknown}" is none of ${all.join(", ")}`);
  return all.filter((name) => !given?.length || given.includes(name));
}

function positive(flag: string, text: string, most: number): number {
  const value = Number(text);
  if (value > 0 && value <= most) return value;
  throw new Error(`--${flag} must be a number above 0 and at most ${most}`);
}

export function readOptions(args: string[], groups: string[]) {
  const { values, positionals } = parseArgs({
    args,
    allowPositionals: true,
    options: {
      rounds: { type: "string", default: "5" },
      seconds: { type: "string", default: "1" },
      "warm-up": { type: "string", default: "6" },
      contenders: { type: "string" },
      eras: { type: "string" },
      calls: { type: "string", default: "1000000" },
      match: { type: "string", default: "" },
      fetch: { type: "boolean" },
      profile: { type: "string" },
      "v8-flags": { type: "string" },
      "deno-flag": { type: "string", multiple: true, default: [] },
      "keep-output": { type: "string" },
      json: { type: "boolean" },
      help: { type: "boolean" },
    },
  });
  return {
    groups: choose(positionals, groups),
    rounds: Math.ceil(positive("rounds", values.rounds, 100)),
    seconds: positive("seconds", values.seconds, 120),
    warmUp: positive("warm-up", values["warm-up"], 120),
    contenders: choose(values.contenders?.split(","), CONTENDERS),
    eras: choose(values.eras?.split(","), ERAS),
    calls: Math.ceil(positive("calls", values.calls, 5_000_000) / 10) * 10,
    match: values.match,
    fetch: values.fetch,
    profile: values.profile && resolve(values.profile),
    v8Flags: values["v8-flags"]?.split(",") ?? [],
    denoFlags: values["deno-flag"],
    keepOutput: values["keep-output"] && resolve(values["keep-output"]),
    json: values.json,
    help: values.help,
  };
}
