// A day's routes: one choice of day, crew and frequency, shown on a map and as a list.

const DAY_MINUTES = HOURS * 60;

const twoDigits = (number) => String(number).padStart(2, "0");
const timeOf = (minute) => `${twoDigits(Math.floor((minute % DAY_MINUTES) / 60))}:${twoDigits(minute % 60)}`;
const signed = (bikes) => (bikes > 0 ? `+${bikes}` : String(bikes).replace("-", "−"));

class Routes {
  constructor({ further, days, crews, shifts }) {
    Object.assign(this, { days: rowsOf(days), crews: rowsOf(crews), shifts: rowsOf(shifts), stops: [] });
    this.places = [...season.stations, ...rowsOf(further).map((place) => ({ ...place, activity: 0 }))];
    this.map = new StationMap(byId("route-map"), {
      stations: this.places,
      describe: (place) => this.#describe(place),
    });
    const trips = this.days.map((day) => day.trips);
    const options = (labels) => labels.map((label, value) => html("option", { value }, label));
    byId("route-day").append(...options(this.days.map((day) => day.label)));
    byId("route-day").value = trips.indexOf(Math.max(...trips));
    byId("route-crew").append(...options(this.crews.map(({ crew, starts }) => `${crew}, from ${starts}`)));
    const atWork = this.shifts.filter(({ day }) => day === Number(byId("route-day").value));
    byId("route-crew").value = atWork.length ? Math.min(...atWork.map(({ crew }) => crew)) : 0;
    document.querySelector("#routes .choices").addEventListener("change", () => this.#show());
    this.#show();
  }

  #show() {
    const [day, crew] = ["route-day", "route-crew"].map((id) => Number(byId(id).value));
    const routes = document.querySelector("[name=routes]:checked").value;
    const shift = this.shifts.find((each) => each.day === day && each.crew === crew && each.routes === routes);
    const { place = [], minute, fill_to, bikes, load } = shift ?? {};
    this.stops = place.map((_, stop) => ({
      number: stop + 1,
      place: place[stop],
      cells: [timeOf(minute[stop]), this.places[place[stop]].name, fill_to[stop], signed(bikes[stop]), load[stop]],
      bikes: bikes[stop],
    }));
    this.#list(this.crews[crew], this.days[day]);
    const [depot, pickup, delivery] = season.stopColours;
    this.map.show({
      marks: this.places.map(() => ({ colour: "#ffffff" })),
      tour: [
        { station: this.crews[crew].depot, text: "D", colour: depot },
        ...this.stops.map(({ place, number, bikes }) => ({
          station: place,
          text: number,
          colour: bikes > 0 ? delivery : pickup,
        })),
      ],
    });
    this.map.fit();
  }

  #list({ depot, weekdays }, { weekday }) {
    const { stops } = this;
    const delivered = sumOfBikes(stops.filter((stop) => stop.bikes > 0));
    const idle = weekdays.includes(weekday) ? "No stop was worth its driving" : "This crew has the day off";
    byId("route-title").textContent = stops.length
      ? `${counted(stops.length, "stop")}, ${counted(delivered, "bike")} dropped off`
      : idle;
    byId("route-note").textContent = `As driven in the test, starting and ending at ${this.places[depot].name}.`;
    byId("route-stops").replaceChildren(
      ...stops.map(({ number, cells }) => html("tr", {}, ...[number, ...cells].map((cell) => html("td", {}, cell)))),
    );
    byId("route-stops").closest("table").hidden = !stops.length;
  }

  #describe(place) {
    const visits = this.stops
      .filter((stop) => stop.place === place)
      .map(({ number, cells: [time], bikes }) => [`Stop ${number}, ${time}`, signed(bikes)]);
    return { Station: this.places[place].name, ...Object.fromEntries(visits) };
  }
}
