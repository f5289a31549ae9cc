// Links from ids to their databases. Only an id that matches a pattern whole becomes part of an address.
import { html } from "./dom.js";

const DATABASE_PAGES = [
  [/^(CHEBI:\d+)$/i, "https://www.ebi.ac.uk/chebi/searchId.do?chebiId="],
  [/^(?:CID|PUBCHEM)[:_ ]?(\d+)$/i, "https://pubchem.ncbi.nlm.nih.gov/compound/"],
  [/^(HMDB\d{5,7})$/, "https://hmdb.ca/metabolites/"],
  [/^(LM(?:FA|GL|GP|SP|ST|PR|SL|PK)[0-9A-Z]{8,10})$/, "https://www.lipidmaps.org/databases/lmsd/"],
  [/^(CNP\d{7}(?:\.\d+)?)$/, "https://coconut.naturalproducts.net/compounds/"],
  [/^(LTS\d{7})$/, "https://lotus.naturalproducts.net/compound/lotus_id/"],
  [/^(?:WIKIDATA:|https?:\/\/www\.wikidata\.org\/entity\/)(Q\d+)$/i, "https://www.wikidata.org/wiki/"],
  [/^KEGG:([CD]\d{5})$/i, "https://www.kegg.jp/entry/"],
  [/^(DTXSID\d+)$/, "https://comptox.epa.gov/dashboard/chemical/details/"],
];

function outsideLink(href, text) {
  return html("a", { href, target: "_blank", rel: "noopener noreferrer" }, text);
}

/** A well-known compound has dozens of ids, so all but the first of each database are folded away. */
export function idLinks(ids = "") {
  const [firsts, others, seen] = [[], [], new Set()];
  for (const id of ids.split(";")) {
    const [pattern, address] = DATABASE_PAGES.find(([each]) => each.test(id)) ?? [];
    const link = pattern ? outsideLink(address + id.match(pattern)[1], id) : html("span", {}, id);
    (seen.has(pattern) ? others : firsts).push(link);
    seen.add(pattern);
  }
  const listed = (links) => html("span", { class: "ids" }, links);
  return [
    listed(firsts),
    others.length > 0 && html("details", {}, html("summary", {}, `${others.length} more`), listed(others)),
  ];
}

/** By the key's first block, since a hit says nothing about stereochemistry. */
export function pubchemSearch(inchikey = "") {
  const [skeleton] = inchikey.match(/^[A-Z]{14}/) ?? [];
  return skeleton && outsideLink(`https://pubchem.ncbi.nlm.nih.gov/#query=${skeleton}`, "Search PubChem");
}
