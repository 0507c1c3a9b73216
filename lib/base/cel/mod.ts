/**
 * Conditions in CEL, the Common Expression Language. This module is loaded only if the configuration
 * has one.
 *
 * @module
 */

import { type CelEnv, celEnv, type CelInput, isCelError, parse, plan } from "@bufbuild/cel";
import { RE2JS } from "re2js";
import { celArguments } from "./arguments.ts";
import { check } from "./check.ts";
import { addRuntimeChecks, countedFunctions, type Pattern } from "./functions.ts";
import { type Expr, nodesOf, stringLiteralOf } from "./syntax.ts";
import { ConditionError, type Variables } from "./variables.ts";

/** One step is about one operator applied to small values. */
const MAX_STEPS = 200_000;

/** `unknown`: it depends on arguments that are not known. */
export type Evaluation =
  | { readonly result: boolean | "unknown"; readonly problem?: undefined }
  | { readonly result: "error"; readonly problem: string };

export interface Condition {
  readonly source: string;
  /** The arguments that it reads by name. */
  readonly arguments: readonly string[];
  /** The variables that it reads. */
  readonly variables: readonly string[];
  evaluate(variables: Variables): Evaluation;
}

/** Compiles conditions. Evaluation is synchronous, so they all share one count of steps. */
export class ConditionCompiler {
  readonly #env: CelEnv;
  readonly #patterns = new Map<string, Pattern>();
  #steps = 0;
  /** Once set, it decides the evaluation, although `||` and `&&` can absorb an error. */
  #problem: string | undefined;

  constructor() {
    const counter = { count: this.#count, fail: this.#fail };
    this.#env = celEnv({ funcs: countedFunctions(counter, this.#patternOf) });
  }

  /** @throws {ConditionError} */
  compile(source: string): Condition {
    const expr = parseCondition(source);
    const reads = check(expr, { functions: this.#env.funcs, compilePattern: this.#patternOf });
    const literals = nodesOf(expr).flatMap((node) => stringLiteralOf(node) ?? []);
    addRuntimeChecks(expr);
    const run = plan(this.#env, expr);
    const evaluate = ({ args, user, client, tool }: Variables): Evaluation => {
      this.#steps = 0;
      this.#problem = undefined;
      const fields = Object.entries<CelInput | undefined>(user).filter(([, one]) =>
        one !== undefined
      );
      const result = run({
        ...args && { args: celArguments(args, { literals, count: this.#count, fail: this.#fail }) },
        ...{ user: new Map(fields as [string, CelInput][]), client, tool },
      });
      if (this.#problem !== undefined) return { result: "error", problem: this.#problem };
      if (typeof result === "boolean") return { result };
      if (args === undefined && reads.variables.has("args")) return { result: "unknown" };
      // The library's own message may quote an argument.
      const problem = isCelError(result)
        ? "a value that it reads is missing, or has another type"
        : "its result is neither true nor false";
      return { result: "error", problem };
    };
    return { source, arguments: [...reads.arguments], variables: [...reads.variables], evaluate };
  }

  readonly #fail = (problem: string): never => {
    throw new ConditionError(this.#problem ??= problem);
  };

  readonly #count = (steps: number): void => {
    this.#steps += steps;
    if (this.#steps > MAX_STEPS) this.#fail("the arguments are too large to judge");
  };

  readonly #patternOf = (source: string): Pattern => {
    const pattern = this.#patterns.get(source) ?? RE2JS.compile(source);
    this.#patterns.set(source, pattern);
    return pattern;
  };
}

function parseCondition(source: string): Expr {
  try {
    return parse(source).expr;
  } catch (error) {
    throw new ConditionError(`is not CEL (${(error as Error).message.replace(/\.$/, "")})`);
  }
}
