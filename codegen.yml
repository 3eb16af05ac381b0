# `npm run codegen` saves the schema to schema.graphql, and then types every query in the client
# against it. No server or database has to run.
schema: schema.graphql
documents:
  - schema.fragments.graphql
  - examples/client/**/*.{graphql,ts,tsx}
  - "!examples/client/generated/**"
generates:
  examples/client/generated/:
    preset: client
    presetConfig:
      fragmentMasking: false
    config:
      useTypeImports: true
      enumsAsTypes: true
      importExtension: .ts
      strictScalars: true
      # As they are on the wire. Strings lose no digit of a bigint, and no microsecond of a time.
      scalars:
        BigInt: string
        Bytes: string
        Date: string
        DateTime: string
        Decimal: string
        UUID: string
        JSON: unknown
