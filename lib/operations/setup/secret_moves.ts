import { Buffer } from "node:buffer";
import { redactText } from "../../audit/redact.ts";
import { isOpaque, isOpaqueWord, isSensitiveName } from "../../audit/sensitive_names.ts";
import type { RemoteEntry } from "./remote_entry.ts";
import type { StdioEntry } from "./stdio_entry.ts";
import type { Variables } from "./variables.ts";

const REFERENCE = /(\$\{[^}]*\})/;
/** Any other header's value is taken for a secret, because a wrong guess that way does no harm. */
const PLAIN_HEADER = /^(user-agent|accept-language)$|-(version|region|toolsets|readonly)$/i;
const PLAIN_PARAMETER = /^(transport|version|region|features|tools|toolsets|read_?only|mode)$/i;
const SCHEME = /^(Bearer|Basic|Token)\s+/i;

/** A path, a switch, a small number or a word. Any other value of a variable is taken for a secret. */
const PLAIN_VALUE = /^([.~]{0,2}\/[\w ./-]*|\d{1,5}|[a-z]{1,12})$/;
const URL_WITH_SECRET = /:\/\/[^/]*@|:\/\/.*\?/;

interface Rewriter {
  /** A reference to a new variable with this value. */
  moved(role: string, value?: string): string;
  /** Translates a text's references, and passes the pieces between them through `literal`. */
  rewrite(text: string, literal: (piece: string) => string): string;
  /** Translates a text's references, and moves the rest unless it is plain. */
  hidden(role: string, text: string, isPlain: boolean): string;
}

function rewriterFor(variables: Variables): Rewriter {
  const moved = (role: string, value?: string): string => `\${env:${variables.add(role, value)}}`;

  /** `${env:X}` is Cursor's and VS Code's, `${X}` and `${X:-default}` are Claude Code's. */
  function translate(reference: string): string {
    const body = reference.slice(2, -1);
    const [, name, fallback] = /^(?:env:)?([A-Za-z_]\w*)(?::-(.*))?$/s.exec(body) ?? [];
    // `${input:id}` and its like are what the client would have asked for.
    if (name === undefined) return moved(body.replace(/^\w+:/, ""));
    if (!fallback) return `\${env:${variables.inherit(name)}}`;
    const first = variables.inherit(name, { isOptional: true });
    return `\${env:${first}|env:${variables.add(name, fallback)}}`;
  }

  function rewrite(text: string, literal: (piece: string) => string): string {
    return text.split(REFERENCE).map((piece, at) => at % 2 ? translate(piece) : literal(piece))
      .join("");
  }

  function hidden(role: string, text: string, isPlain: boolean): string {
    return rewrite(text, (piece) => {
      // A variable's value is trimmed, so spaces at the ends stay behind.
      const [, before, core, after] = /^(\s*)(.*\S|)(\s*)$/s.exec(piece)!;
      const isSeparator = !/\w/.test(core) && (core === "" || piece !== text);
      return isPlain || isSeparator ? piece : before + moved(role, core) + after;
    });
  }

  return { moved, rewrite, hidden };
}

/** As {@link moveSecrets}, for a program. */
export function moveProgramSecrets(entry: StdioEntry, variables: Variables): StdioEntry {
  const { rewrite, hidden } = rewriterFor(variables);
  // A program is given HOME and PATH anyway.
  const keepingInherited = (text: string, move: (piece: string) => string): string =>
    text.replaceAll("${userHome}", "${HOME}").split(/\$\{(?:env:)?(HOME|PATH)\}/)
      .map((piece, at) => at % 2 ? `\${env:${piece}}` : move(piece)).join("");
  const plain = (text: string): string =>
    keepingInherited(text, (piece) => rewrite(piece, (literal) => literal));

  const args = entry.args.map((word, at) => {
    const [, assignment = "", value] = /^([\w-]+=)?(.*)$/s.exec(word)!;
    const flag = /^-[\w-]+$/.exec(entry.args[at - 1] ?? "")?.[0] ?? "";
    const name = assignment ? assignment.slice(0, -1) : value.startsWith("-") ? "" : flag;
    const isSecret = isSensitiveName(name) || URL_WITH_SECRET.test(value) || holdsSecret(value);
    const role = name.replace(/^-+/, "") || "argument";
    return assignment + (isSecret ? hidden(role, value, false) : plain(value));
  });
  const env = Object.entries(entry.env).map(([name, value]) => [
    name,
    keepingInherited(value, (piece) => {
      const isPlain = name === "PATH" ||
        (!isSensitiveName(name) && PLAIN_VALUE.test(piece) && !holdsSecret(piece));
      return hidden(name, piece, isPlain);
    }),
  ]);
  const cwd = entry.cwd && plain(entry.cwd);
  return { command: plain(entry.command), args, env: Object.fromEntries(env), cwd };
}

function holdsSecret(word: string): boolean {
  return isOpaqueWord(word) || redactText(word).includes("[redacted]");
}

/** Rewrites an entry in the gateway's notation, with whatever may be secret moved to `variables`. */
export function moveSecrets(
  entry: RemoteEntry,
  variables: Variables,
): Pick<RemoteEntry, "url" | "headers"> {
  const { moved, rewrite, hidden } = rewriterFor(variables);
  const headers = Object.entries(entry.headers).map(([name, value]) => {
    const scheme = SCHEME.exec(value)?.[0] ?? "";
    const role = /^authorization$/i.test(name) ? "token" : name.replace(/^x-/i, "");
    const isPlain = PLAIN_HEADER.test(name) && !isSensitiveName(name);
    return [name, scheme.replace(/\s+/, " ") + hidden(role, value.slice(scheme.length), isPlain)];
  });

  const [, scheme = "", userInfo, place, query] =
    /^(https?:\/\/)?(?:([^/?#]*)@)?((?:\$\{[^}]*\}|[^?#])*)(?:\?([^#]*))?/is.exec(entry.url)!;
  if (userInfo && !headers.some(([name]) => /^authorization$/i.test(name))) {
    const basic = REFERENCE.test(userInfo) ? undefined : basicCredential(userInfo);
    headers.push(["Authorization", `Basic ${moved("basic_base64", basic)}`]);
  }
  const path = rewrite(
    place,
    (piece) =>
      piece.replace(/(?<=\/)[^/]+/g, (part) => isOpaque(part) ? moved("path", part) : part),
  );
  const parameters = query?.split("&").map((parameter) => {
    const [, name = "", value] = /^(?:([\w.[\]%-]+)=)?(.*)$/s.exec(parameter)!;
    return (name && `${name}=`) + hidden(name || "query", value, PLAIN_PARAMETER.test(name));
  });
  const url = scheme + path + (parameters ? `?${parameters.join("&")}` : "");
  return { url, headers: Object.fromEntries(headers) };
}

/** RFC 7617, from a URL's percent-encoded user name and password. */
function basicCredential(userInfo: string): string {
  const pair = userInfo.includes(":") ? userInfo : `${userInfo}:`;
  const bytes = pair.split(/%([\da-f]{2})/i)
    .map((piece, at) => Buffer.from(piece, at % 2 ? "hex" : "utf8"));
  return Buffer.concat(bytes).toString("base64");
}
