import { Buffer } from "node:buffer";

// Checking a signature costs time for each node, and anybody can post a response.

/** The most tags that a response may have. */
export const MAX_TAGS = 2500;
const ORDINARY_TAGS = 300;
const ORDINARY_LENGTH = 32 * 1024;

/** The XML in a `SAMLResponse`. */
export function xmlOf(response: string): string {
  return Buffer.from(response, "base64").toString();
}

/** Counts without parsing, and stops at the limit. */
export function hasMoreTags(xml: string, limit: number): boolean {
  return xml.split("<", limit + 2).length > limit + 1;
}

/** Whether a `SAMLResponse` is large enough for its sender to be rate limited. */
export function isCostly(response: string): boolean {
  return response.length > ORDINARY_LENGTH || hasMoreTags(xmlOf(response), ORDINARY_TAGS);
}
