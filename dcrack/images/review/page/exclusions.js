// The numbers of the excluded particles, which the browser keeps over a reload.

// Undefined where the browser allows local files no storage, or it is full.
function withStorage(use) {
  try {
    return use(localStorage);
  } catch {
    return undefined;
  }
}

const recall = (key) => withStorage((storage) => JSON.parse(storage.getItem(key)));
const remember = (key, value) => withStorage((storage) => (storage[key] = JSON.stringify(value)));

class Exclusions {
  isSaved = true;

  constructor(key, prepared, onChange) {
    Object.assign(this, { key, prepared: new Set(prepared), onChange });
    this.#load();
    // The page may be open in a second tab.
    addEventListener("storage", () => {
      this.#load();
      onChange();
    });
  }

  // All sightings of a particle go by the number of the first.
  has(particle) {
    return this.numbers.has(particle.duplicateOf || particle.number);
  }

  toggle(particle) {
    const number = particle.duplicateOf || particle.number;
    if (!this.numbers.delete(number)) this.numbers.add(number);
    this.#save();
  }

  reset() {
    this.numbers = new Set(this.prepared);
    this.#save();
  }

  get changes() {
    const beyond = (some, others) => [...some].filter((number) => !others.has(number)).length;
    return beyond(this.numbers, this.prepared) + beyond(this.prepared, this.numbers);
  }

  // Such as "--exclude 3,17,20-24".
  get option() {
    const runs = [];
    for (const number of [...this.numbers].sort((a, b) => a - b)) {
      if (runs.at(-1)?.last === number - 1) runs.at(-1).last = number;
      else runs.push({ first: number, last: number });
    }
    const list = runs.map(({ first, last }) => (first === last ? first : `${first}-${last}`));
    return list.length ? `--exclude ${list.join(",")}` : "";
  }

  #load() {
    this.numbers = new Set(recall(this.key) ?? this.prepared);
  }

  #save() {
    this.isSaved = Boolean(remember(this.key, [...this.numbers]));
    this.onChange();
  }
}
