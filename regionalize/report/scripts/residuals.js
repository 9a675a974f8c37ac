// Residuals against fitted values, for any model and statistic.

function startResiduals(study, curveLink) {
  const container = byId("residual-chart");
  if (!container) return;
  let choice;
  let selected = null;
  linkChoices(study, byId("residual-model"), byId("residual-statistic"), (changed) => {
    choice = changed;
    draw();
  });
  onNewWidth(container, draw);

  function draw() {
    const { model, statistic } = choice;
    const { fitted, residual } = study.gages.fitted[model.name][statistic];
    const rows = [...residual.keys()].filter((row) => isKnown(residual[row]));
    const worst = rows.reduce((a, b) => (Math.abs(residual[b]) > Math.abs(residual[a]) ? b : a));
    const marked = rows.includes(selected) ? selected : worst;
    const axis = (values, label) => {
      const range = rangeOf(rows.map((row) => values[row]));
      return { range, ticks: linearTicks(range), label };
    };
    const across = axis(fitted, `Fitted ${new Map(model.responses).get(statistic)}`);
    drawChart(container, across, axis(residual, `Residual (${model.errorUnits})`), (x, y) => {
      const at = (row) => ({ cx: x(fitted[row]), cy: y(residual[row]) });
      const look = {
        class: "clickable",
        r: rows.length > 1000 ? 2 : 4,
        fill: COLOURS.blue,
        opacity: 0.6,
      };
      const choose = (row) => () => {
        selected = row;
        draw();
      };
      return [
        svg("path", { class: "axis", d: `M${x(across.range[0])} ${y(0)}H${x(across.range[1])}` }),
        rows.map((row) => svg("circle", { ...at(row), ...look, click: choose(row) })),
        svg("circle", {
          ...at(marked),
          r: 7,
          fill: "none",
          stroke: COLOURS.vermilion,
          "stroke-width": 2,
        }),
      ];
    });
    show(
      byId("residual-details"),
      marked === worst && html("p", { class: "quiet" }, "The largest residual:"),
      gageDetails(study, marked, choice),
      curveLink(study.gages.id[marked]),
    );
  }
}
