import { z } from "zod";
import { MINUTE } from "../../../base/clock.ts";

/** How far the provider's clock may be from the gateway's. */
export const CLOCK_SKEW_MS = MINUTE;
/** A browser posts an assertion at once. This bounds how long its id has to be remembered. */
const MAX_AGE_MS = 10 * MINUTE;
const BEARER = "urn:oasis:names:tc:SAML:2.0:cm:bearer";

// The library's parse of the signed XML: children are lists, `$` holds attributes and `_` text.
const xmlAttributes = z.record(z.string(), z.string()).default({});
const element = z.object({ $: xmlAttributes, _: z.string().optional() });

/** An empty element is parsed as text. */
function children<Child>(child: z.ZodType<Child>): z.ZodType<Child[]> {
  return z.array(z.preprocess((value) => typeof value === "string" ? {} : value, child)).default(
    [],
  );
}

const assertionSchema = z.object({
  $: z.object({ ID: z.string().min(1), IssueInstant: z.string() }),
  Subject: z.tuple([z.object({
    NameID: children(element),
    SubjectConfirmation: children(element.extend({ SubjectConfirmationData: children(element) })),
  })]),
  AuthnStatement: children(element),
  AttributeStatement: children(z.object({
    Attribute: children(element.extend({ AttributeValue: children(element.loose()) })),
  })),
});

/** What a signed assertion says. */
export interface Assertion {
  readonly id: string;
  /** The id of the request that it answers. */
  readonly inResponseTo: string;
  /** After this time it is refused as too old, so its id need not be remembered. */
  readonly expiresAt: number;
  readonly nameId: { readonly value?: string; readonly format?: string };
  readonly attributes: ReadonlyMap<string, readonly string[]>;
  /** The attributes with a value that holds elements, which `attributes` leaves out. */
  readonly structured?: ReadonlySet<string>;
}

/**
 * Reads an assertion whose signature, issuer, audience and conditions the library has verified, and
 * applies the rules that it leaves out (SAML Profiles §4.1.4.2 and §4.1.4.3).
 */
export function readAssertion(
  signed: unknown,
  { recipient, now }: { recipient: string; now: number },
): Assertion {
  const parsed = assertionSchema.safeParse(signed);
  if (!parsed.success) throw new Error("The assertion lacks an ID, a time of issue or a subject");
  const { $, Subject: [subject], AuthnStatement, AttributeStatement } = parsed.data;
  if (AuthnStatement.length === 0) throw new Error("The assertion has no AuthnStatement");

  const issuedAt = Date.parse($.IssueInstant);
  const expiresAt = issuedAt + MAX_AGE_MS;
  if (!(issuedAt - CLOCK_SKEW_MS <= now && now < expiresAt)) {
    throw new Error("The assertion was issued too long ago, or in the future");
  }

  const addressed = subject.SubjectConfirmation.filter(({ $ }) => $.Method === BEARER)
    .flatMap(({ SubjectConfirmationData }) => SubjectConfirmationData.map(({ $ }) => $))
    .filter(({ Recipient }) => Recipient === recipient);
  if (addressed.length === 0) throw new Error(`No bearer's Recipient is ${recipient}`);
  const timely = addressed.find(({ NotBefore, NotOnOrAfter }) =>
    now < Date.parse(NotOnOrAfter) + CLOCK_SKEW_MS &&
    (NotBefore === undefined || Date.parse(NotBefore) - CLOCK_SKEW_MS <= now)
  );
  if (timely === undefined) throw new Error("The bearer's confirmation is not valid now");
  const inResponseTo = timely.InResponseTo;
  if (!inResponseTo) throw new Error("The assertion answers no request: it has no InResponseTo");

  // Some providers repeat an attribute for each value. The library's profile keeps only the last.
  const attributes = new Map<string, string[]>();
  const structured = new Set<string>();
  for (const { $, AttributeValue } of AttributeStatement.flatMap(({ Attribute }) => Attribute)) {
    const values = AttributeValue.flatMap(({ _: value }) => value?.trim() || []);
    attributes.set($.Name, [...attributes.get($.Name) ?? [], ...values]);
    const parts = AttributeValue.flatMap((value) => Object.keys(value));
    if (parts.some((part) => part !== "$" && part !== "_")) structured.add($.Name);
  }
  const [nameId] = subject.NameID;
  return {
    id: $.ID,
    inResponseTo,
    expiresAt,
    nameId: { value: nameId?._?.trim(), format: nameId?.$.Format },
    attributes,
    structured,
  };
}
