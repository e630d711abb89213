// The maps of where racks go, and of the proposed sites.

const STRESSED_PX = 5;

/** Have each button with a `data-${name}` bring the stations of its number into view. */
function linkToMap(name, map, stationsOf) {
  for (const button of document.querySelectorAll(`[data-${name}]`)) {
    button.addEventListener("click", () => {
      map.frame(stationsOf(Number(button.dataset[name])));
      map.element.scrollIntoView({ block: "nearest" });
    });
  }
}

function drawRackMap({ colours: [gain, loss, same], changes, moves }) {
  const services = rowsOf(moves);
  // The map names the most active stations first, and draws them on top.
  const stations = season.stations.map((station, index) => ({ ...station, activity: Math.abs(changes[index]) }));
  const map = new StationMap(byId("rack-map"), {
    stations,
    focus: [...changes.keys()].filter((index) => changes[index]),
    describe(index) {
      const { name, racks } = stations[index];
      return { Station: name, Racks: changes[index] ? `${racks} → ${racks + changes[index]}` : racks };
    },
  });
  const marks = changes.map((change) =>
    change ? { colour: change > 0 ? gain : loss, text: signed(change), least: STRESSED_PX } : { colour: same, minor: true },
  );
  map.show({ marks, services });
  linkToMap("move", map, (move) => endsOf(services[move]));
}

function drawSiteMap({ colours: [proposed, loser, other], ...tables }) {
  const sites = rowsOf(tables.sites);
  const lost = new Map(rowsOf(tables.losses).map((row) => [row.station, row.lost]));
  const first = season.stations.length;
  const most = Math.max(0, ...lost.values());
  const stations = [
    ...season.stations.map((station, index) => ({ ...station, activity: lost.get(index) ?? 0 })),
    ...sites.map((site) => ({ ...site, activity: most + 1 + site.rentals })),
  ];
  const withNearest = (site) => [first + site, sites[site].nearest];
  const focus = new Set([...[...sites.keys()].flatMap(withNearest), ...lost.keys()]);
  const map = new StationMap(byId("site-map"), {
    stations,
    focus: [...focus],
    describe(index) {
      const { name, racks, rentals, rentals_low, rentals_high } = stations[index];
      if (index < first) return { Station: name, "Rentals lost a day": lost.get(index) ?? 0 };
      return { Site: name, "Rentals a day": `${rentals} (${rentals_low} to ${rentals_high})`, "Racks needed": racks };
    },
  });
  map.show({
    marks: stations.map((_, index) =>
      index < first
        ? { colour: lost.has(index) ? loser : other, text: "", minor: !focus.has(index) }
        : { colour: proposed, text: index - first + 1, least: RADIUS_PX.lettered },
    ),
  });
  linkToMap("site", map, withNearest);
}
