// Draws the page from the top down, and marks the body as ready when all is drawn.

const chartElement = (name) => document.querySelector(`[data-chart=${name}]`);

new Explorer(await drawChart(chartElement("station_day")), await drawChart(chartElement("services_by_hour")));

new StationMap(byId("cluster-map"), {
  describe(index) {
    const { name, cluster, activity } = season.stations[index];
    return { Station: name, Cluster: cluster, "Rentals and returns a day": activity };
  },
}).show({ marks: season.stations.map(({ cluster }) => ({ colour: season.clusters[cluster] })) });

await drawFixedCharts();
document.body.dataset.ready = "";
