// A study in an address's fragment, which browsers never send to a server.
//
// Version 1 is "#v1=" and the study's JSON in UTF-8 and URL-safe base64. People keep links, so a
// new version is added beside it, and this one is never changed.

import { Problem } from "../api.js";
import { isTable } from "./tree.js";

export const LONGEST = 1_000_000;

export function toFragment(study) {
  const bytes = new TextEncoder().encode(JSON.stringify({ format: 1, ...study }));
  const base64 = btoa(Array.from(bytes, (byte) => String.fromCharCode(byte)).join(""));
  return `#v1=${base64.replaceAll("+", "-").replaceAll("/", "_").replaceAll("=", "")}`;
}

export const fromBase64 = (text) => Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));

/** Return the study, or null if the fragment is not a link to one. */
export function fromFragment(fragment) {
  const [, version, payload] = fragment.match(/^#v(\d+)=(.*)$/) ?? [];
  if (!version) return null;
  if (version !== "1") {
    throw new Problem({ fix: "This link was made by a later longplan. Update yours to open it." });
  }
  try {
    const bytes = fromBase64(payload.replaceAll("-", "+").replaceAll("_", "/"));
    const study = JSON.parse(new TextDecoder("utf-8", { fatal: true }).decode(bytes));
    if (isTable(study)) return study;
  } catch {
    // Reported below.
  }
  throw new Problem({
    fix: "This link is damaged or cut short. Ask for it again, or for the study file.",
  });
}
