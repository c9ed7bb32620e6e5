import { inspect } from 'node:util'

/** A key or a token. It prints as hidden, and every call that takes a secret takes one of these. */
export class Secret {
  readonly #text: string

  constructor(text: string) {
    this.#text = text
  }

  /** The text itself. */
  expose(): string {
    return this.#text
  }

  toString(): string {
    return 'Secret(hidden)'
  }

  toJSON(): string {
    return this.toString()
  }

  [inspect.custom](): string {
    return this.toString()
  }
}
