// Bringing the page to life. The document reads and prints without any of this.

async function start() {
  startTables();
  unfoldForPrinting();
  followReading();
  const [study, map, curves] = await Promise.all(["study", "map", "curves"].map(readData));
  startCalculator(study);
  const curveLink = startCurves(study, curves);
  startResiduals(study, curveLink);
  startMap(study, map, curveLink);
  document.body.dataset.ready = "true";
}

start();
