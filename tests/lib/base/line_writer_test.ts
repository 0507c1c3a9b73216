import assert from "node:assert/strict";
import { LineWriter } from "../../../lib/base/line_writer.ts";
import { until } from "../../support/mcp.ts";

/** A pipe that takes five bytes at a time, or throws what `fault` gives. */
function setUp(fault: (attempt: number) => Error | undefined = () => undefined) {
  const bytes: number[] = [];
  let attempts = 0;
  const reports: string[] = [];
  const writer = new LineWriter({ report: (message) => void reports.push(message) }, {
    writeSync(chunk) {
      const error = fault(++attempts);
      if (error) throw error;
      bytes.push(...chunk.subarray(0, 5));
      return Math.min(5, chunk.length);
    },
  });
  return { writer, reports, written: () => new TextDecoder().decode(new Uint8Array(bytes)) };
}

Deno.test("lines leave soon by themselves, and at once when many wait", async () => {
  const { writer, written } = setUp();
  writer.write("café");
  writer.write("two");
  assert.equal(written(), "");
  assert.equal(await until(written), "café\ntwo\n");
  writer.write("x".repeat(40_000));
  assert.equal(written().length, 40_010);
});

Deno.test("lines that a full pipe refuses are reported, and spoil no later line", () => {
  const full = new Deno.errors.WouldBlock("The pipe is full");
  const { writer, reports, written } = setUp((attempt) => attempt === 2 ? full : undefined);
  for (const line of ["first of all", "second"]) {
    writer.write(line);
    writer.flush();
  }
  assert.equal(written(), "first\nsecond\n");
  assert.match(reports.join(), /^Lines for stdout were lost: .*The pipe is full$/);
});

Deno.test("a log that shares the full pipe stops nothing", () => {
  let attempts = 0;
  const refuse = () => {
    attempts++;
    throw new Deno.errors.WouldBlock();
  };
  const writer = new LineWriter({ report: refuse }, { writeSync: refuse });
  writer.write("lost");
  writer.flush();
  assert.equal(attempts, 2);
});
