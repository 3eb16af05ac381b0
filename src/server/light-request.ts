// Most `context` functions read one header, and making a whole Request is a tenth of a hit's work.

type Whole = (headers: Headers) => Request;

/** Passes for a Request. The real one is made when anything but `headers` is first read. */
export class LightRequest {
  readonly headers: Headers;
  readonly #make: Whole;
  #whole: Request | undefined;

  static {
    const get = (target: object, name: string | symbol, receiver: object): unknown => {
      if (!(#make in receiver)) return Reflect.get(target, name);
      receiver.#whole ??= receiver.#make(receiver.headers);
      const value: unknown = Reflect.get(receiver.#whole, name);
      return typeof value === 'function' ? value.bind(receiver.#whole) : value;
    };
    const has = (_: object, name: string | symbol): boolean => name in Request.prototype;
    Object.setPrototypeOf(LightRequest.prototype, new Proxy({}, { get, has }));
  }

  constructor(headers: Headers, make: Whole) {
    this.headers = headers;
    this.#make = make;
  }
}
