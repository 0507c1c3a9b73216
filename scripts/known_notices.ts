/** Warnings from the demo's dependencies that need no action. */
const KNOWN_NOTICES = [
  // oidc-provider says this on any runtime but Node.
  "oidc-provider WARNING: Unsupported runtime",
];

/** Keeps those warnings off the terminal, and lets every other through. */
export function hideKnownNotices(): void {
  const { warn } = console;
  console.warn = (...parts: unknown[]): void => {
    if (!KNOWN_NOTICES.some((notice) => String(parts[0]).includes(notice))) warn(...parts);
  };
}
