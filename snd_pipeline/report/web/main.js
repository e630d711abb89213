// Draws the page from the top down, and marks the body as ready when all is drawn.

const chartElement = (name) => document.querySelector(`[data-chart=${name}]`);

/** A letter repeats what the colour says: W for working, W2 for working 2. */
function clusterMark(cluster) {
  const [purpose, number = ""] = cluster.split(" ");
  return { colour: season.clusters[cluster], text: purpose[0].toUpperCase() + number };
}

await drawCharts(byId("driven"));
if (byId("rack-map")) drawRackMap(season.rackAdvice);
if (byId("spending")) await drawCharts(byId("spending"));
if (byId("site-map")) drawSiteMap(season.proposed);
if (byId("routes")) new Routes(season.driven);
await drawCharts(byId("summary"));

new Explorer(await drawChart(chartElement("station_day")), await drawChart(chartElement("services_by_hour")));

new StationMap(byId("cluster-map"), {
  describe(index) {
    const { name, cluster, activity } = season.stations[index];
    return { Station: name, Cluster: cluster, "Rentals and returns a day": activity };
  },
}).show({ marks: season.stations.map(({ cluster }) => clusterMark(cluster)) });

await drawCharts(document);
document.body.dataset.ready = "";
