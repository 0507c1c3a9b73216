import { readBytes } from "../../base/body.ts";
import { decodeFile } from "../../base/decode_file.ts";
import { LimitError } from "../../base/errors.ts";
import { MAX_SECRET_BYTES } from "../../identity/secrets/stored_secrets.ts";
import { type CommandContext, UsageError } from "./command.ts";

const LIMIT = { bytes: MAX_SECRET_BYTES, name: "a secret" };
const TOO_LONG = `A secret may take at most ${MAX_SECRET_BYTES} bytes`;

/** Reads a secret from standard input: all that is piped, or one unseen line at a terminal. */
export async function readSecret(
  name: string,
  { stdin, output }: Pick<CommandContext, "stdin" | "output">,
): Promise<string> {
  const input = stdin();
  if (input !== Deno.stdin.readable || !Deno.stdin.isTerminal()) return await readPiped(input);
  return await readWithoutEcho(() => {
    output.note(`Type or paste ${name}, then press Enter. It is not shown.`);
  });
}

/** Reads one line at the terminal without showing it. `ask` runs once the echo is off. */
export async function readWithoutEcho(ask: () => void): Promise<string> {
  const reader = Deno.stdin.readable.getReader();
  Deno.stdin.setRaw(true);
  try {
    ask();
    return await readTyped(reader);
  } finally {
    reader.releaseLock();
    Deno.stdin.setRaw(false);
  }
}

async function readPiped(input: ReadableStream<Uint8Array>): Promise<string> {
  const bytes = await readBytes(new Response(input), LIMIT).catch((error) => {
    throw error instanceof LimitError ? new LimitError(TOO_LONG) : error;
  });
  try {
    return decodeFile(bytes).replace(/\r?\n$/, "");
  } catch {
    throw new UsageError("The secret is not UTF-8 text, nor UTF-16");
  }
}

/** In raw mode the terminal neither echoes nor edits, so the editing keys are handled here. */
async function readTyped(reader: ReadableStreamDefaultReader<Uint8Array>): Promise<string> {
  const decoder = new TextDecoder();
  const typed: string[] = [];
  for (let size = 0; size <= MAX_SECRET_BYTES;) {
    const { value } = await reader.read();
    const keys = value ? [...decoder.decode(value, { stream: true })] : ["\x04"];
    size += value?.length ?? 0;
    for (const [at, key] of keys.entries()) {
      if (key === "\r" || key === "\n") {
        if (keys.slice(at).join("").trim() === "") return typed.join("");
        throw new UsageError("That was several lines. Pipe such a secret in. Nothing was stored");
      }
      if (key === "\x03" || key === "\x04") throw new UsageError("Cancelled. Nothing was stored");
      if (key === "\x7f" || key === "\b") typed.pop();
      else if (key === "\x15") typed.length = 0;
      else typed.push(key);
    }
  }
  throw new LimitError(TOO_LONG);
}
