// The plan, hour by hour: one choice of plan, hour and station, and everything that shows it.

const HOURS = 24;
const MOST_LISTED_SERVICES = 150;

const sumOfBikes = (services) => services.reduce((sum, service) => sum + service.bikes, 0);
const hourSpan = (hour) => `${clock(hour)} to ${clock(hour + 1)}`;
const runsAt = (hour) => clock(hour + 1);
const inHour = (plan, hour) => plan.services.filter((service) => service.hour === hour);

class Explorer {
  constructor(stationDay, servicesByHour) {
    Object.assign(this, { stationDay, servicesByHour });
    this.map = new StationMap(byId("plan-map"), {
      describe: (station) => this.#describe(station),
      onPick: (station) => this.choose({ station }),
    });
    this.#wireControls();
    this.choose(firstChoice(season.plans[0]));
  }

  /** Change any of `plan`, `hour` and `station`. */
  choose(change) {
    Object.assign(this, change);
    if ("plan" in change) this.#showPlan();
    this.#showHour();
    this.#showStation();
  }

  #wireControls() {
    const options = season.stations.map(({ name }, index) => html("option", { value: index }, name));
    const alphabet = new Intl.Collator("en", { numeric: true });
    byId("station").append(...options.sort((a, b) => alphabet.compare(a.text, b.text)));
    byId("station").addEventListener("change", ({ target }) => this.#goTo(+target.value));
    byId("hour").addEventListener("input", ({ target }) => this.choose({ hour: +target.value }));
    document.querySelectorAll("input[name=plan]").forEach((radio, index) => {
      radio.addEventListener("change", () => this.choose({ plan: season.plans[index] }));
    });
    byId("to-services").addEventListener("click", () => {
      this.map.frame(inHour(this.plan, this.hour).flatMap(endsOf));
    });
    this.servicesByHour.addEventListener("click", (_event, item) => {
      if (item?.datum?.hour !== undefined) this.choose({ hour: item.datum.hour });
    });
    document.addEventListener("click", ({ target }) => {
      const { station, hour = this.hour } = target.dataset;
      if (station === undefined) return;
      this.#goTo(+station, +hour);
      document.querySelector("#plan .explorer").scrollIntoView({ block: "nearest" });
    });
  }

  #goTo(station, hour = this.hour) {
    this.map.reveal(station);
    this.choose({ station, hour });
  }

  #describe(index) {
    const { name, racks } = season.stations[index];
    const target = targetInWords(this.plan, index, this.hour);
    return { Station: name, [`Target at ${clock(this.hour)}`]: target, Racks: racks };
  }

  #showPlan() {
    const { name, services } = this.plan;
    for (const part of document.querySelectorAll("[data-plan]")) part.hidden = part.dataset.plan !== name;
    listServices(byId("timetable"), services, (service) => [runsAt(service.hour)]);
    for (const id of ["services", "this-hour", "to-services"]) byId(id).hidden = !services.length;
  }

  #showHour() {
    const { plan, hour } = this;
    const services = inHour(plan, hour);
    byId("hour").value = hour;
    byId("hour").setAttribute("aria-valuetext", clock(hour));
    byId("hour-label").textContent = byId("map-time").textContent = clock(hour);
    byId("hour-services-title").textContent =
      `${services.length ? counted(services.length, "service") : "No service"} as this hour ends, at ${runsAt(hour)}`;
    const busy = [...new Set(plan.services.map((service) => clock(service.hour)))];
    byId("other-hours").textContent = `Hours that end with services: ${busy.join(", ")}.`;
    byId("other-hours").hidden = services.length > 0;
    byId("to-services").disabled = !services.length;
    listServices(byId("hour-services"), services);
    const marks = season.stations.map(({ racks }, index) => {
      const bikes = plan.targets[index][hour];
      return { colour: shadeOf(bikes / racks), text: bikes };
    });
    this.map.show({ marks, services, selected: this.station });
    const rows = hourRows(plan, hour);
    refill(this.servicesByHour, rows, Math.max(1, ...rows.map((row) => row.bikes)));
  }

  #showStation() {
    const { racks, cluster, activity } = season.stations[this.station];
    byId("station").value = this.station;
    byId("station-note").textContent =
      `${counted(racks, "rack")} (dashed), cluster “${cluster}”, ` +
      `${activity.toLocaleString("en", { minimumFractionDigits: 1 })} rentals and returns a day.` +
      (this.plan.low ? "" : " This plan has no band.");
    refill(this.stationDay, dayRows(this.plan, this.station, this.hour), racks);
  }
}

/** Open on the hour in which most bikes move, at its first service in view, or else on the start levels. */
function firstChoice(plan) {
  const town = new Set(season.towns[0]?.members ?? byActivity);
  const local = plan.services.filter((service) => town.has(service.origin));
  const loads = hourRows({ services: local }).map((row) => row.bikes);
  const hour = local.length ? loads.indexOf(Math.max(...loads)) : 0;
  const busiest = byActivity.find((index) => town.has(index));
  return { plan, hour, station: local.find((service) => service.hour === hour)?.origin ?? busiest };
}

function targetInWords(plan, station, hour) {
  const band = plan.low ? ` (band ${plan.low[station][hour]} to ${plan.high[station][hour]})` : "";
  return counted(plan.targets[station][hour], "bike") + band;
}

function hourRows(plan, now) {
  return Array.from({ length: HOURS }, (_, hour) => {
    const services = inHour(plan, hour);
    const time = hourSpan(hour);
    return { hour, time, now: hour === now, services: services.length, bikes: sumOfBikes(services) };
  });
}

/** Return 25 rows, since the day ends as the next begins. A visit shows in the level after it. */
function dayRows(plan, station, now) {
  const deliveries = plan.services.filter((service) => service.destination === station);
  const pickups = plan.services.filter((service) => service.origin === station);
  return Array.from({ length: HOURS + 1 }, (_, hour) => {
    const brought = sumOfBikes(deliveries.filter((service) => service.until === hour - 1));
    const taken = sumOfBikes(pickups.filter((service) => service.hour === hour - 1));
    return {
      hour,
      time: clock(hour),
      now: hour === now,
      racks: season.stations[station].racks,
      target: plan.targets[station][hour % HOURS],
      low: plan.low?.[station][hour],
      high: plan.high?.[station][hour],
      words: targetInWords(plan, station, hour % HOURS),
      visit: [brought && `+${brought}`, taken && `−${taken}`].filter(Boolean).join(" "),
    };
  });
}

function listServices(body, services, firstCells = () => []) {
  const rows = services.slice(0, MOST_LISTED_SERVICES).map((service) => {
    const ends = endsOf(service).map((index) => {
      const button = { type: "button", class: "link", "data-station": index, "data-hour": service.hour };
      return html("button", button, season.stations[index].name);
    });
    const cells = [...firstCells(service), ...ends, service.bikes];
    return html("tr", {}, ...cells.map((cell) => html("td", {}, cell)));
  });
  const more = services.length - rows.length;
  const rest = html("td", { colspan: 4 }, `${counted(more, "more service")} in the exports`);
  if (more) rows.push(html("tr", {}, rest));
  body.replaceChildren(...rows);
  body.closest("table").hidden = !services.length;
}
