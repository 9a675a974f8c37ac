// What the map says of a stream or an ungaged site.

function estimateTable(study, statistic, found) {
  return flowTable(study, statistic, [
    ["Estimate", found.estimate, found.lower, found.upper],
    weightedRow(found, "Weighted"),
  ]);
}

function sourceNote(model, found, donor) {
  const weighted = isKnown(found.weighted_estimate) && `, and weighted with gage ${donor}`;
  return html("p", {}, `By ${model}`, weighted, ".");
}

function reachDetails(study, streams, row, { statistic }) {
  if (row < 0) return html("p", {}, `${streams.model} has no estimate on this reach.`);
  const { classes, ...columns } = own(streams.results, statistic) ?? {};
  const found = valuesAt(columns, [], row);
  const attributes = streams.attributes.map(
    ([name, values]) => `${name}\u00a0${typeset(values[row]) || "missing"}`,
  );
  return [
    html("h4", {}, `Stream reach ${streams.id[row]}`),
    html("p", { class: "quiet" }, attributes.join(", ")),
    classes
      ? [
          estimateTable(study, statistic, found),
          sourceNote(streams.model, found, streams.donor?.[row]),
        ]
      : html("p", {}, `${statistic} was not estimated on the streams.`),
    flagList(streams.flags[row]),
  ];
}

function ungagedDetails(study, sites, row, { model, statistic }) {
  const found = valuesAt(sites.results, [model.name, statistic], row);
  return [
    html("h4", {}, sites.id[row]),
    html("p", { class: "quiet" }, "Ungaged site"),
    found
      ? [
          estimateTable(study, statistic, found),
          sourceNote(model.name, found, found.donor),
          flagList(found.flags),
        ]
      : html("p", {}, `${model.name} has no estimate of ${statistic} here.`),
  ];
}
