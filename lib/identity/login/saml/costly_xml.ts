// The parser that the SAML library uses, so that both read the same document.
import { DOMParser } from "@xmldom/xmldom/lib/dom-parser.js";
import { hasMoreTags, MAX_TAGS } from "./size.ts";

const MAX_ATTRIBUTES = 5000;
/** Canonical XML repeats a namespace on each element that uses it. */
const MAX_NAMESPACE_LENGTH = 512;
const METHODS = ["SignatureMethod", "DigestMethod"];

interface XmlElement {
  readonly localName: string;
  readonly attributes: ArrayLike<{ readonly name: string; readonly value: string }>;
}

/** By default the parser would continue, and write each error to stderr. */
function refuse(problem: string): never {
  throw new Error(`The response is not well-formed XML: ${problem}`);
}

/**
 * Refuses a response whose signature would be too costly to check. It also reports SHA-1, which the
 * library accepts although collisions are practical.
 */
export function refuseCostlyXml(xml: string): { usesSha1: boolean } {
  if (/<!(DOCTYPE|ENTITY)/i.test(xml)) throw new Error("The response has a DTD");
  if (hasMoreTags(xml, MAX_TAGS)) throw new Error(`The response has more than ${MAX_TAGS} tags`);
  const errorHandler = { warning: refuse, error: refuse, fatalError: refuse };
  const document = new DOMParser({ errorHandler }).parseFromString(xml, "text/xml");
  const attributes = Array.from<XmlElement>(document.getElementsByTagName("*"))
    .flatMap(({ localName, attributes }) =>
      Array.from(attributes, ({ name, value }) => ({ element: localName, name, value }))
    );
  if (attributes.length > MAX_ATTRIBUTES) {
    throw new Error(`The response has more than ${MAX_ATTRIBUTES} XML attributes`);
  }
  const namespaces = attributes.filter(({ name }) => name.startsWith("xmlns"));
  if (namespaces.some(({ value }) => value.length > MAX_NAMESPACE_LENGTH)) {
    throw new Error(`The response has a namespace of more than ${MAX_NAMESPACE_LENGTH} characters`);
  }
  return {
    usesSha1: attributes.some(({ element, value }) =>
      METHODS.includes(element) && /sha1/i.test(value)
    ),
  };
}
