// What the generator combines. Any likeness to a real person or restaurant is chance.

const list = (text: string): string[] => text.trim().split(/,\s+/);

export const GIVEN_NAMES = list(`
  Amara, Bao, Carmen, Dmitri, Elif, Farid, Greta, Hana, Inês, Jonas, Kavya, Luca, Maëlle, Noor,
  Oskar, Priya, Rafael, Sana, Tomás, Yuki`);

export const FAMILY_NAMES = list(`
  Adeyemi, Bianchi, Castillo, Demir, Eriksen, Fontaine, Haddad, Iyer, Kowalski, Lindqvist, Mori,
  Nguyen, O'Neill, Petrov, Quispe, Ribeiro`);

export const CITIES = list('Istanbul, Kyoto, Lagos, Lima, Lisbon, Lyon, Montréal, Srinagar');

export const RESTAURANTS = list('Copper, Little, Salted, Wandering').flatMap((first) =>
  list('Fig, Heron, Kettle, Lantern, Spoon').map((second) => `The ${first} ${second}`),
);

export const MAINS = Object.entries({
  meat: list('beef, chicken, duck, lamb, pork'),
  seafood: list('cod, prawn, salmon, squid'),
  vegan: list('aubergine, cauliflower, chickpea, lentil, mushroom, pumpkin, tofu'),
}).flatMap(([diet, names]) => names.map((name) => ({ name, diet })));

export const SEASONINGS = list(`
  basil, black pepper, chilli, coriander, cumin, garlic, ginger, harissa, miso, paprika, rosemary,
  saffron`);

export const VEGETABLES = list('carrot, celery, fennel, leek, onion, red pepper, shallot, tomato');

export const DISHES = [
  { name: 'curry', base: 'coconut milk', quantity: '400 ml', method: 'simmer', minutes: 30 },
  { name: 'noodles', base: 'rice noodles', quantity: '250 g', method: 'stir-fry', minutes: 5 },
  { name: 'pie', base: 'shortcrust pastry', quantity: '350 g', method: 'bake', minutes: 50 },
  { name: 'pilaf', base: 'basmati rice', quantity: '300 g', method: 'steam', minutes: 20 },
  { name: 'soup', base: 'vegetable stock', quantity: '1 l', method: 'simmer', minutes: 25 },
  { name: 'stew', base: 'red wine', quantity: '300 ml', method: 'braise', minutes: 90 },
  { name: 'traybake', base: 'new potatoes', quantity: '600 g', method: 'roast', minutes: 40 },
];

export const OCCASIONS = list('budget, comfort food, dinner party, family, make ahead, weeknight');

/** By stars, from one. */
export const VERDICTS = [
  list('Not for us., Mine came out bland.'),
  list('Takes longer than it says., Too salty as written.'),
  list('Good with more seasoning., Fine for a weekday.'),
  list('Even better the next day., Clear steps and a good result.'),
  list('Everyone asked for seconds., I have made it three times already.'),
];
