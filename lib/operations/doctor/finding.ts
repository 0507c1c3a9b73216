import { describeError } from "../../base/errors.ts";

/** The result of one check. Unless it is `ok`, it says what to do. */
export interface Finding {
  readonly subject: string;
  readonly status: "ok" | "warn" | "fail";
  readonly message: string;
  readonly fix?: string;
}

export function ok(subject: string, message: string): Finding {
  return { subject, status: "ok", message };
}

export function warn(subject: string, message: string, fix: string): Finding {
  return { subject, status: "warn", message, fix };
}

export function fail(subject: string, message: string, fix: string): Finding {
  return { subject, status: "fail", message, fix };
}

/** "1 tool", "2 tools" */
export function pluralize(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? "" : "s"}`;
}

/** An error on one line. A refused connection is told in few words, and without the URL. */
export function reasonOf(error: unknown): string {
  const text = describeError(error);
  if (/connection refused|actively refused|ECONNREFUSED/i.test(text)) {
    return "The connection was refused";
  }
  if (/dns error|failed to lookup|ENOTFOUND|EAI_AGAIN/i.test(text)) {
    return "The host's name was not found";
  }
  return text.slice(0, 400);
}
