import {
  celEnv,
  type CelFunc,
  celFunc,
  celMethod,
  CelScalar,
  celType,
  type CelValue,
  isCelList,
  isCelMap,
} from "@bufbuild/cel";
import { strings } from "@bufbuild/cel/ext";
import { type Expr, internalCall, nodesOf } from "./syntax.ts";

/** The other functions of the strings extension can take quadratic time or space. */
const STRING_FUNCTIONS = ["lowerAscii", "upperAscii", "trim", "split"];
const ITERATE = "@iterate";
const AS_MAP = "@as_map";
export const CHARACTERS_PER_STEP = 16;
/** An iteration may end in an error, which is slow to make. */
const ITERATION_STEPS = 12;
/** A time zone is looked up anew for each call. */
const TIME_ZONE_STEPS = 500;

/** The evaluation in which a function is called. */
export interface StepCounter {
  /** Ends the evaluation if it has taken too many steps. */
  count(steps: number): void;
  /** Ends the evaluation, because a backend might read the arguments otherwise. */
  fail(problem: string): never;
}

export interface Pattern {
  test(text: string): boolean;
  programSize(): number;
}

function countValue(value: CelValue | undefined, counter: StepCounter, isDeep: boolean): void {
  if (typeof value === "string" || value instanceof Uint8Array) {
    counter.count(value.length / CHARACTERS_PER_STEP);
  } else if (isCelList(value) || isCelMap(value)) {
    counter.count(isDeep ? value.size : value.size / CHARACTERS_PER_STEP);
    if (!isDeep) return;
    for (const member of isCelList(value) ? value : value.entries().map(([, one]) => one)) {
      countValue(member, counter, true);
    }
  }
}

function kindOf(value: CelValue): string {
  const { name } = celType(value);
  return name === "int" || name === "uint" ? "double" : name;
}

/** To CEL, "true" differs from true and ["main"] from "main". To a lenient backend they may not. */
function requireComparable(left: CelValue, right: CelValue, counter: StepCounter): void {
  if (left === null || right === null || kindOf(left) === kindOf(right)) return;
  counter.fail(`it compares a ${kindOf(left)} with a ${kindOf(right)}`);
}

function counted(func: CelFunc, counter: StepCounter): CelFunc {
  const { name } = func;
  const isEquality = name === "_==_" || name === "_!=_";
  const takesTimeZone = name.startsWith("get") && func.arguments.length > 0;
  const call: CelFunc["call"] = (id, target, args) => {
    const result = func.call(id, target, args);
    // The arguments belong to another overload.
    if (result === undefined) return undefined;
    const [left, right] = args;
    const isInList = name === "@in" && isCelList(right);
    if (takesTimeZone) counter.count(TIME_ZONE_STEPS);
    for (const value of [target, ...args]) countValue(value, counter, isEquality || isInList);
    if (name === "split" && isCelList(result)) counter.count(result.size);
    // Every comparison with NaN is false, so `double("1,000") > 100.0` would get past a deny.
    if (Number.isNaN(result)) counter.fail("a value that it reads is not a number");
    if (isEquality) requireComparable(left, right, counter);
    if (isInList && result === false) {
      for (const member of right) requireComparable(left, member, counter);
    }
    return result;
  };
  return Object.assign(Object.create(func), { call });
}

/** CEL's functions, each counting the work that it does. */
export function countedFunctions(
  counter: StepCounter,
  patternOf: (source: string) => Pattern,
): CelFunc[] {
  const { BOOL, DOUBLE, DYN, STRING } = CelScalar;
  const extra = strings.filter(({ name }) => STRING_FUNCTIONS.includes(name));
  return [
    ...[...celEnv().funcs, ...extra].map((func) => counted(func, counter)),
    celMethod("matches", STRING, [STRING], BOOL, function (source): boolean {
      const pattern = patternOf(source);
      counter.count(this.length * pattern.programSize() / CHARACTERS_PER_STEP);
      return pattern.test(this);
    }),
    celFunc(ITERATE, [DYN, DOUBLE], DYN, (range, stepsEach) => {
      if (isCelList(range) || isCelMap(range)) {
        counter.count(range.size * (stepsEach + ITERATION_STEPS));
      }
      return range;
    }),
    celFunc(AS_MAP, [DYN], DYN, (value) => {
      if (isCelMap(value)) return value;
      throw new Error("has() needs a map");
    }),
  ];
}

/**
 * Makes each comprehension count all its iterations before it begins. Makes `has(a.b)` an error
 * unless `a` is a map, where the library would answer false.
 */
export function addRuntimeChecks(root: Expr): void {
  for (const { exprKind: { case: kind, value } } of nodesOf(root)) {
    if (kind === "comprehensionExpr" && value.iterRange && value.loopStep) {
      value.iterRange = internalCall(ITERATE, value.iterRange, nodesOf(value.loopStep).length);
    } else if (kind === "selectExpr" && value.testOnly && value.operand) {
      value.operand = internalCall(AS_MAP, value.operand);
    }
  }
}
