import { Background } from "../../lib/base/background.ts";

/**
 * Watches the work that no request waits for, in every gateway of this process. A test waits for
 * `idle` before it counts writes or jumps the clock, so that it cannot overtake that work.
 */
export function watchBackground() {
  const { run } = Background.prototype;
  const seen = new Set<Background>();
  Background.prototype.run = function (...args) {
    seen.add(this);
    run.apply(this, args);
  };
  return {
    idle: () => Promise.all([...seen].map((background) => background.idle())),
    [Symbol.dispose]: () => void (Background.prototype.run = run),
  };
}
