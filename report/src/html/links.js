// Links between the findings and their passes. It is one script with frames.js, which comes after it.
"use strict";

const isIn = (finding, number) => finding.frames.some(([first, last]) => first <= number && number <= last);

// The positions of a finding's passes in a frame: by their places, or where those have shifted, by their names.
function positionsOf(finding, passes) {
  const positions = finding.targets.flatMap((target) => {
    const sized = [...passes.keys()].filter((at) => passes[at].size.join("x") === target.size);
    const named = sized.filter((at) => passes[at].name === target.name);
    const placed = (named.length ? named : sized).filter((at) => target.places.includes(at + 1));
    return placed.length ? placed : named;
  });
  return [...new Set(positions)];
}

// Gives each pass its findings, and marks what a split stores and loads again.
function attachFindings(number, passes) {
  const bits = (pass, test) => pass.attachments.reduce((all, one, bit) => (test(one) ? all | (1 << bit) : all), 0);
  const has = (pass, resource, move) => pass.attachments.some((one) => one.resource === resource && one[move]);
  for (const finding of data.findings.filter((one) => isIn(one, number))) {
    for (const pass of positionsOf(finding, passes).map((at) => passes[at])) {
      pass.findings.add(finding);
      const loads = finding.isSplit ? pass.edges.filter((edge) => edge.kind === "load") : [];
      for (const first of loads.map((edge) => passes[edge.from])) {
        first.findings.add(finding);
        first.splitStores |= bits(first, (one) => one.stored && has(pass, one.resource, "loaded"));
        pass.splitLoads |= bits(pass, (one) => one.loaded && has(first, one.resource, "stored"));
      }
    }
  }
}

const findingLink = ({ position, rule, severity }) =>
  element("a", { class: `badge ${severity}`, href: `#finding-${position}` }, rule);

// Puts links to its passes into each finding, with their pictures where a frame that has some shows the finding.
function showPassesInFindings() {
  for (const finding of data.findings) {
    const candidates = [...data.examples.filter(({ frame }) => isIn(finding, frame)), { frame: finding.frames[0][0] }];
    const found = candidates
      .map((one) => ({ ...one, positions: positionsOf(finding, passesOf(frames[one.frame - data.first])) }))
      .find(({ positions }) => positions.length > 0);
    const facts = byId(`finding-${finding.position}`)?.querySelector("dl");
    if (!found || !facts) continue;
    const link = (at) =>
      element(
        "a",
        { href: `#frame-${found.frame}-pass-${at + 1}` },
        found.pictures?.[at] && element("img", { src: found.pictures[at], alt: "" }),
        `pass ${at + 1} of frame ${count(found.frame)}`,
      );
    facts.prepend(element("dt", {}, "Passes"), element("dd", { class: "pictures" }, found.positions.slice(0, 8).map(link)));
  }
}

function reveal(hash) {
  const finding = /^#finding-\d+$/.test(hash) ? byId(hash.slice(1)) : null;
  for (let fold = finding; fold; fold = fold.parentElement.closest("details")) fold.open = true;
}
