import { parse } from "@bufbuild/cel";

export type Expr = ReturnType<typeof parse>["expr"];

/** The expressions directly within one. */
export function childrenOf({ exprKind: { case: kind, value } }: Expr): Expr[] {
  const children = kind === "selectExpr"
    ? [value.operand]
    : kind === "callExpr"
    ? [value.target, ...value.args]
    : kind === "listExpr"
    ? value.elements
    : kind === "structExpr"
    ? value.entries.flatMap(({ keyKind, value }) =>
      keyKind.case === "mapKey" ? [keyKind.value, value] : [value]
    )
    : kind === "comprehensionExpr"
    ? [value.iterRange, value.accuInit, value.loopCondition, value.loopStep, value.result]
    : [];
  return children.filter((child) => child !== undefined);
}

/** An expression and all those within it. */
export function nodesOf(expr: Expr): Expr[] {
  return [expr, ...childrenOf(expr).flatMap(nodesOf)];
}

export function stringLiteralOf(expr: Expr | undefined): string | undefined {
  if (expr?.exprKind.case !== "constExpr") return undefined;
  const { constantKind } = expr.exprKind.value;
  return constantKind.case === "stringValue" ? constantKind.value : undefined;
}

/** Reads `name.field`, `name["field"]` and `has(name.field)`. */
export function fieldAccessOf(
  { exprKind: { case: kind, value } }: Expr,
): { variable: string; field: string; isTest: boolean } | undefined {
  const [operand, field] = kind === "selectExpr"
    ? [value.operand, value.field]
    : kind === "callExpr" && value.function === "_[_]"
    ? [value.args[0], stringLiteralOf(value.args[1])]
    : [];
  if (operand?.exprKind.case !== "identExpr" || field === undefined) return undefined;
  const isTest = kind === "selectExpr" && value.testOnly;
  return { variable: operand.exprKind.value.name, field, isTest };
}

/** A call of one of the gateway's own functions, whose names CEL's grammar cannot spell. */
export function internalCall(name: string, operand: Expr, constant?: number): Expr {
  const { expr } = parse(constant === undefined ? "f(operand)" : `f(operand, ${constant}.0)`);
  if (expr.exprKind.case === "callExpr") {
    expr.exprKind.value.function = name;
    expr.exprKind.value.args[0] = operand;
  }
  return expr;
}
