import { type CelEnv, CelScalar } from "@bufbuild/cel";
import { childrenOf, type Expr, fieldAccessOf, stringLiteralOf } from "./syntax.ts";
import { ConditionError, USER_FIELDS, VARIABLES } from "./variables.ts";

const TYPE_NAMES = "bool bytes double int list map null_type string type uint".split(" ");
/** The evaluator has these built in, so they are not among an environment's functions. */
const BUILT_IN = ["_&&_", "_||_", "_?_:_", "_[_]", "@not_strictly_false"];

/** What a condition reads. */
export interface Reads {
  readonly variables: Set<string>;
  /** The names that follow `args.`. */
  readonly arguments: Set<string>;
}

interface Checker {
  readonly functions: CelEnv["funcs"];
  /** Throws if a regular expression is malformed. */
  readonly compilePattern: (pattern: string) => unknown;
}

/**
 * Finds the mistakes that CEL's parser leaves until a call is judged: names that do not exist, and
 * expressions that can never be true or false. @throws {ConditionError}
 */
export function check(root: Expr, checker: Checker): Reads {
  const reads: Reads = { variables: new Set(), arguments: new Set() };

  function visit(expr: Expr, locals: readonly string[]): void {
    const { case: kind, value } = expr.exprKind;
    const access = fieldAccessOf(expr);
    if (access && VARIABLES.includes(access.variable) && !locals.includes(access.variable)) {
      checkField(access);
      reads.variables.add(access.variable);
      if (access.variable === "args") reads.arguments.add(access.field);
    } else if (kind === "identExpr") {
      if (locals.includes(value.name) || TYPE_NAMES.includes(value.name)) return;
      checkVariable(value.name);
      reads.variables.add(value.name);
    } else if (kind === "comprehensionExpr") {
      const inLoop = [...locals, value.iterVar, value.accuVar];
      for (const one of childrenOf(expr)) visit(one, one === value.iterRange ? locals : inLoop);
    } else {
      if (kind === "callExpr") checkCall(value, checker);
      if (kind === "structExpr" && value.messageName !== "") {
        throw new ConditionError(`names the unknown type ${value.messageName}`);
      }
      const owner = kind === "selectExpr" && value.operand && fieldAccessOf(value.operand);
      if (owner && owner.variable === "user" && !locals.includes("user")) {
        throw new ConditionError(`reads a field of user.${owner.field}, which has none`);
      }
      for (const child of childrenOf(expr)) visit(child, locals);
    }
  }

  visit(root, []);
  if (!mayBeBoolean(root, checker)) {
    throw new ConditionError("is never true or false. Write a comparison, such as args.n < 100");
  }
  return reads;
}

function checkVariable(name: string): void {
  if (name === "user") {
    throw new ConditionError(`must name a field of user: ${USER_FIELDS.join(", ")}`);
  }
  if (VARIABLES.includes(name)) return;
  throw new ConditionError(
    `names the unknown variable ${name}. Use ${VARIABLES.join(", ")}, or put text in quotes`,
  );
}

function checkField(
  { variable, field, isTest }: NonNullable<ReturnType<typeof fieldAccessOf>>,
): void {
  if (variable === "args") return;
  if (variable !== "user") {
    throw new ConditionError(`reads ${variable}.${field}, but ${variable} is a string`);
  }
  if (!USER_FIELDS.includes(field)) {
    throw new ConditionError(`reads user.${field}. The fields are ${USER_FIELDS.join(", ")}`);
  }
  // Such a test would turn unknown groups into none, and so get past a deny.
  if (isTest && field === "groups") {
    throw new ConditionError("tests has(user.groups). Remove that: everybody has a list of groups");
  }
}

function checkCall(
  { function: name, target, args }: { function: string; target?: Expr; args: Expr[] },
  { functions, compilePattern }: Checker,
): void {
  if (BUILT_IN.includes(name)) return;
  const overloads = [...functions.find(name) ?? []];
  if (overloads.length === 0) throw new ConditionError(`calls the unknown function ${name}()`);
  const fits = overloads.some((one) =>
    one.arguments.length === args.length && (one.target === undefined) === (target === undefined)
  );
  if (!fits) {
    throw new ConditionError(`calls ${name}() wrongly. Its form is ${overloads[0].id}`);
  }
  if (name !== "matches") return;
  const pattern = stringLiteralOf(args.at(-1));
  if (pattern === undefined) throw new ConditionError("must give matches() a pattern in quotes");
  try {
    compilePattern(pattern);
  } catch (error) {
    throw new ConditionError(`has a pattern that is not RE2 (${(error as Error).message})`);
  }
}

function mayBeBoolean(expr: Expr, { functions }: Checker): boolean {
  const { case: kind, value } = expr.exprKind;
  const access = fieldAccessOf(expr);
  if (access) return access.isTest || access.variable === "args";
  if (kind === "constExpr") return value.constantKind.case === "boolValue";
  if (kind === "comprehensionExpr") return value.accuInit?.exprKind.case !== "listExpr";
  if (kind !== "callExpr") return kind === "selectExpr";
  return BUILT_IN.includes(value.function) ||
    [...functions.find(value.function) ?? []]
      .some(({ result }) => result === CelScalar.BOOL || result === CelScalar.DYN);
}
