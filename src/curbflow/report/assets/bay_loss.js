// The mean day under a set of bays, as streets/bay_loss.py and districts/measures.py work it out.
// Tables are businesses × hours.

const TINY = 1e-12;

// The share of an overflow that is left past one space, and its peakedness.
function pastASpace(offered, load, peakedness, blocked) {
  const openLoss = 1 - 1 / (load + peakedness), left = load * openLoss;
  const room = offered / Math.max(peakedness - 1 + load, TINY) + 1 + left - load;
  const peak = Math.max(1 - left + offered / Math.max(room, TINY), 1), loss = blocked + (1 - blocked) * openLoss;
  const variance = blocked * peakedness + (1 - blocked) * openLoss * peak + blocked * (1 - blocked) * load * (1 - openLoss) ** 2;
  return [loss, Math.max(variance / Math.max(loss, TINY), 1)];
}

function pastABay(offered, load, peakedness, vans, blocked) {
  let loss = 1, peak = peakedness, own;
  for (let van = 0; van < vans; van++) {
    [own, peak] = pastASpace(offered, load * loss, peak, blocked);
    loss *= own;
  }
  return [loss, peak];
}

function withinAWalk(data, [x, y]) {
  const door = data.businesses.door, found = [];
  for (let business = 0; 2 * business < door.length; business++) {
    if ((door[2 * business] - x) ** 2 + (door[2 * business + 1] - y) ** 2 <= data.walk ** 2) found.push(business);
  }
  return found;
}

function shareWithNoBay(data, bays) {
  const { deliveries } = data.stops, hours = data.hours.length;
  const share = new Float64Array(deliveries.length).fill(1), burstiness = new Float64Array(deliveries.length);
  for (const bay of bays) {
    bay.reach ??= withinAWalk(data, bay.xy);
    data.hours.forEach((clock, hour) => {
      if (!((bay.hours ?? -1) >> clock & 1)) return;
      let offered = 0, load = 0, bursts = 0;
      for (const business of bay.reach) {
        const cell = business * hours + hour, own = (deliveries[cell] * data.businesses.dwell[business]) / 3600;
        offered += own;
        load += own * share[cell];
        bursts += own * share[cell] * burstiness[cell];
      }
      const [loss, peakedness] = pastABay(offered, load, 1 + bursts ** 2 / Math.max(load, TINY), bay.vans ?? 1, data.blocked);
      for (const business of bay.reach) {
        share[business * hours + hour] *= loss;
        burstiness[business * hours + hour] = Math.sqrt((peakedness - 1) / Math.max(load * loss, TINY));
      }
    });
  }
  return share;
}

// The hours that cars and riders lose, and both together by link and hour.
function meanDay(data, bays) {
  const stops = data.stops, hours = data.hours.length, inLane = shareWithNoBay(data, bays);
  const blocked = new Float64Array(data.links.lines.count * hours), byLink = new Float64Array(blocked.length);
  for (let cell = 0; cell < inLane.length; cell++) {
    inLane[cell] *= stops.deliveries[cell] * stops.lane_share[cell];
    blocked[stops.block[cell] * hours + (cell % hours)] += (inLane[cell] * stops.blocking_s[cell]) / 3600;
  }
  let car = 0, rider = 0;
  for (let cell = 0; cell < inLane.length; cell++) {
    const load = stops.load[cell], busy = Math.min(load + (blocked[stops.block[cell] * hours + (cell % hours)] || 0), data.highestLoad);
    const weight = (inLane[cell] * (1 - load)) / (1 - busy) / 60;
    car += weight * stops.car_delay_min[cell];
    rider += weight * stops.rider_delay_min[cell];
    byLink[stops.link[cell] * hours + (cell % hours)] += weight * (stops.car_delay_min[cell] + data.riderWeight * stops.rider_delay_min[cell]);
  }
  return { car, rider, byLink };
}
