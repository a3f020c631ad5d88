openapi: 3.1.0
info:
  title: Ownband ledger
  version: "1"
  description: >-
    A credit buys 1 Mbit/s for one slot, unless the allocation is proportional.
    Times are Unix seconds, and a slot is known by its start. Answers may
    gain fields. A request with an unknown field is refused, and a refused request changes nothing.
  license: {name: MIT OR Apache-2.0, identifier: MIT OR Apache-2.0}
security: [{gateway: []}]
paths:
  /v1/account:
    get:
      summary: The gateway's budget, the open slot, and its grant in the running one
      responses:
        "200": {description: Its account, content: {application/json: {schema: {$ref: "#/components/schemas/Account"}}}}
        default: {$ref: "#/components/responses/Failure"}
  /v1/schedule:
    get:
      summary: The next 48 slots, from the open one on
      responses:
        "200": {description: The schedule, content: {application/json: {schema: {$ref: "#/components/schemas/Schedule"}}}}
        default: {$ref: "#/components/responses/Failure"}
  /v1/history:
    get:
      summary: Its spend, grant and inflow in settled slots, the latest first
      parameters: [{$ref: "#/components/parameters/limit"}, {$ref: "#/components/parameters/before"}]
      responses:
        "200": {description: Its history, content: {application/json: {schema: {$ref: "#/components/schemas/History"}}}}
        default: {$ref: "#/components/responses/Failure"}
  /v1/spends:
    post:
      summary: Spend on the open slot
      description: A spend cannot be changed. Sending the same one again is always safe, even after its slot has closed.
      requestBody: {required: true, content: {application/json: {schema: {$ref: "#/components/schemas/Spend"}}}}
      responses:
        "201": {description: It is on disk, content: {application/json: {schema: {$ref: "#/components/schemas/Spend"}}}}
        "200": {description: It was there already, content: {application/json: {schema: {$ref: "#/components/schemas/Spend"}}}}
        default: {$ref: "#/components/responses/Failure"}
  /v1/segments/{segment}/grants:
    parameters: [{$ref: "#/components/parameters/segment"}]
    get:
      summary: What each gateway is granted now, 1,000 at a time
      description: If `open_slot` has started, it is about to be settled. Pages belong together only if their slots agree.
      security: [{reader: []}, {admin: []}]
      parameters: [{$ref: "#/components/parameters/after"}]
      responses:
        "200": {description: A page, content: {application/json: {schema: {$ref: "#/components/schemas/Grants"}}}}
        default: {$ref: "#/components/responses/Failure"}
  /v1/admin/segments:
    get:
      summary: Segments, 1,000 at a time
      security: [{admin: []}]
      parameters: [{$ref: "#/components/parameters/after"}]
      responses:
        "200": {description: A page, content: {application/json: {schema: {$ref: "#/components/schemas/Segments"}}}}
        default: {$ref: "#/components/responses/Failure"}
  /v1/admin/segments/{segment}:
    parameters: [{$ref: "#/components/parameters/segment"}]
    get:
      summary: One segment
      security: [{admin: []}]
      responses:
        "200": {description: The segment, content: {application/json: {schema: {$ref: "#/components/schemas/Segment"}}}}
        default: {$ref: "#/components/responses/Failure"}
    put:
      summary: Add a segment, or replace all its settings from the open slot on
      security: [{admin: []}]
      requestBody: {required: true, content: {application/json: {schema: {$ref: "#/components/schemas/Settings"}}}}
      responses:
        "201": {description: It is new, content: {application/json: {schema: {$ref: "#/components/schemas/Segment"}}}}
        "200": {description: It was there, content: {application/json: {schema: {$ref: "#/components/schemas/Segment"}}}}
        default: {$ref: "#/components/responses/Failure"}
    delete:
      summary: Remove a segment with its gateways, and retire their budgets
      security: [{admin: []}]
      parameters:
        - {name: with_gateways, in: query, description: "How many gateways it has, as a confirmation", schema: {type: integer, minimum: 0, default: 0}}
      responses:
        "200": {description: It is gone, content: {application/json: {schema: {$ref: "#/components/schemas/Retired"}}}}
        default: {$ref: "#/components/responses/Failure"}
  /v1/admin/segments/{segment}/gateways:
    parameters: [{$ref: "#/components/parameters/segment"}]
    get:
      summary: Gateways with their budgets, plans, grants and last contacts, 1,000 at a time
      security: [{admin: []}]
      parameters: [{$ref: "#/components/parameters/after"}]
      responses:
        "200": {description: A page, content: {application/json: {schema: {$ref: "#/components/schemas/Gateways"}}}}
        default: {$ref: "#/components/responses/Failure"}
    post:
      summary: Add a gateway, and mint its share
      security: [{admin: []}]
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [name]
              additionalProperties: false
              properties: {name: {$ref: "#/components/schemas/Name"}, plan_mbit: {$ref: "#/components/schemas/Plan"}}
      responses:
        "201": {description: Its token, content: {application/json: {schema: {$ref: "#/components/schemas/Issued"}}}}
        default: {$ref: "#/components/responses/Failure"}
  /v1/admin/segments/{segment}/gateways/{gateway}:
    parameters: [{$ref: "#/components/parameters/segment"}, {$ref: "#/components/parameters/gateway"}]
    get:
      summary: One gateway
      security: [{admin: []}]
      responses:
        "200": {description: The gateway, content: {application/json: {schema: {$ref: "#/components/schemas/Gateway"}}}}
        default: {$ref: "#/components/responses/Failure"}
    delete:
      summary: Remove a gateway, and retire its budget
      security: [{admin: []}]
      responses:
        "200": {description: It has left, content: {application/json: {schema: {$ref: "#/components/schemas/Retired"}}}}
        default: {$ref: "#/components/responses/Failure"}
  /v1/admin/segments/{segment}/gateways/{gateway}/history:
    parameters: [{$ref: "#/components/parameters/segment"}, {$ref: "#/components/parameters/gateway"}]
    get:
      summary: Its spends and grants in settled slots, the latest first
      security: [{admin: []}]
      parameters: [{$ref: "#/components/parameters/limit"}, {$ref: "#/components/parameters/before"}]
      responses:
        "200": {description: Its history, content: {application/json: {schema: {$ref: "#/components/schemas/GatewayHistory"}}}}
        default: {$ref: "#/components/responses/Failure"}
  /v1/admin/segments/{segment}/gateways/{gateway}/plan:
    parameters: [{$ref: "#/components/parameters/segment"}, {$ref: "#/components/parameters/gateway"}]
    put:
      summary: Set or clear its plan, from the open slot on
      security: [{admin: []}]
      requestBody:
        required: true
        content:
          application/json:
            schema: {type: object, required: [plan_mbit], additionalProperties: false, properties: {plan_mbit: {$ref: "#/components/schemas/Plan"}}}
      responses:
        "200": {description: The gateway, content: {application/json: {schema: {$ref: "#/components/schemas/Gateway"}}}}
        default: {$ref: "#/components/responses/Failure"}
  /v1/admin/segments/{segment}/gateways/{gateway}/token:
    parameters: [{$ref: "#/components/parameters/segment"}, {$ref: "#/components/parameters/gateway"}]
    post:
      summary: Replace its token
      security: [{admin: []}]
      responses:
        "200": {description: The new token, content: {application/json: {schema: {$ref: "#/components/schemas/Issued"}}}}
        default: {$ref: "#/components/responses/Failure"}
    delete:
      summary: Revoke its token
      security: [{admin: []}]
      responses:
        "204": {description: It has none now}
        default: {$ref: "#/components/responses/Failure"}
  /v1/admin/read-tokens:
    get:
      summary: The names of the read tokens, of which there are at most 100
      security: [{admin: []}]
      responses:
        "200": {description: All of them, content: {application/json: {schema: {$ref: "#/components/schemas/ReadTokens"}}}}
        default: {$ref: "#/components/responses/Failure"}
    post:
      summary: Add a read token. Without a name it gets a numbered one
      security: [{admin: []}]
      requestBody:
        required: true
        content:
          application/json:
            schema: {type: object, additionalProperties: false, properties: {name: {$ref: "#/components/schemas/Name"}}}
      responses:
        "201": {description: The token, content: {application/json: {schema: {$ref: "#/components/schemas/IssuedReadToken"}}}}
        default: {$ref: "#/components/responses/Failure"}
  /v1/admin/read-tokens/{name}:
    parameters: [{name: name, in: path, required: true, schema: {$ref: "#/components/schemas/Name"}}]
    delete:
      summary: Revoke a read token
      security: [{admin: []}]
      responses:
        "204": {description: It no longer works}
        default: {$ref: "#/components/responses/Failure"}
  /v1/admin/imports/segments:
    post:
      summary: Add or change segments from a CSV file, all or none
      security: [{admin: []}]
      parameters: [{$ref: "#/components/parameters/encoding"}]
      requestBody: {$ref: "#/components/requestBodies/Csv"}
      responses:
        "200":
          description: How many there were
          content:
            application/json:
              schema: {type: object, required: [added, already_there], properties: {added: {type: integer}, already_there: {type: integer}}}
        default: {$ref: "#/components/responses/Failure"}
  /v1/admin/imports/gateways:
    post:
      summary: Add gateways from a CSV file, all or none
      security: [{admin: []}]
      parameters:
        - {$ref: "#/components/parameters/encoding"}
        - {name: segment, in: query, description: For the rows that name none, schema: {$ref: "#/components/schemas/Name"}}
      requestBody: {$ref: "#/components/requestBodies/Csv"}
      responses:
        "200":
          description: The new gateways' tokens
          content:
            application/json:
              schema:
                type: object
                required: [added, already_there, ignored_columns]
                properties:
                  added: {type: array, items: {$ref: "#/components/schemas/Issued"}}
                  already_there: {type: integer}
                  ignored_columns: {type: array, items: {type: string}}
        default: {$ref: "#/components/responses/Failure"}
  /v1/openapi.yaml:
    get: {summary: This file, security: [], responses: {"200": {description: YAML}}}
  /metrics:
    get: {summary: Prometheus metrics, security: [], responses: {"200": {description: The text format}}}
  /healthz:
    get:
      summary: Whether the ledger can read, write and settle. A failure's message names the cause
      security: []
      responses:
        "200": {description: It can}
        default: {$ref: "#/components/responses/Failure"}
components:
  securitySchemes:
    gateway: {type: http, scheme: bearer, description: A gateway's token}
    admin: {type: http, scheme: bearer, description: The token from `ownband-ledger admin-token`}
    reader: {type: http, scheme: bearer, description: A token from `ownband-ledger read-token`}
  parameters:
    segment: {name: segment, in: path, required: true, schema: {$ref: "#/components/schemas/Name"}}
    gateway: {name: gateway, in: path, required: true, schema: {$ref: "#/components/schemas/Name"}}
    after: {name: after, in: query, description: The `next` of the page before, schema: {type: integer}}
    limit: {name: limit, in: query, schema: {type: integer, minimum: 1, maximum: 336, default: 48}}
    before: {name: before, in: query, description: Only slots that start before this, schema: {type: integer}}
    encoding: {name: encoding, in: query, description: For a file that is not UTF-8 or UTF-16, schema: {type: string}}
  requestBodies:
    Csv: {required: true, description: At most 32 MiB and 200000 rows, content: {text/csv: {schema: {type: string}}}}
  responses:
    Failure:
      description: |
        | Status | `error` |
        |---|---|
        | 400 | `malformed_request` |
        | 401 | `unauthorized` |
        | 404, 405, 408 | `not_found`, `method_not_allowed`, `timeout` |
        | 409 | `overdraft`, `slot_closed`, `slot_not_open`, `already_spent`, `already_exists`, `segment_full`, `segment_not_empty`, `too_many_tokens` |
        | 413 | `body_too_large`: JSON over 1,024 bytes, or a file over its limit |
        | 422 | `negative_amount`, `malformed_amount`, `invalid_setting`, `invalid_name`, `invalid_file` |
        | 429 | `rate_limited` |
        | 503 | `unavailable`: the request may have taken effect, so send the same one again |
      content:
        application/json:
          schema: {type: object, required: [error, message], properties: {error: {type: string}, message: {type: string}}}
  schemas:
    Credits: {type: number, minimum: 0, maximum: 1000000000, description: With at most six decimals}
    Name: {type: string, minLength: 1, maxLength: 64, description: "Printable, with a letter or digit first"}
    Slot: {type: object, required: [start, end], properties: {start: {type: integer}, end: {type: integer}}}
    Spend:
      type: object
      required: [slot, amount]
      additionalProperties: false
      properties: {slot: {type: integer}, amount: {$ref: "#/components/schemas/Credits"}}
    Record:
      type: object
      required: [slot, spend, granted, inflow, budget]
      properties:
        slot: {$ref: "#/components/schemas/Slot"}
        spend: {type: [number, "null"], description: What it posted}
        granted: {$ref: "#/components/schemas/Credits", description: "What it got, up to its spend. At the fixed price, that is all of it, and what it was charged"}
        inflow: {$ref: "#/components/schemas/Credits", description: "Its part of the other bidders' charges, before any cap"}
        budget: {$ref: "#/components/schemas/Credits", description: Afterwards}
        proportional:
          description: Present if the slot was sold in proportion to the bids
          type: object
          required: [granted, price, bidders]
          properties:
            granted: {$ref: "#/components/schemas/Credits", description: "The whole grant, in Mbit/s"}
            price: {$ref: "#/components/schemas/Credits", description: The credits charged for each Mbit/s}
            bidders: {type: integer}
    Allocation: {type: string, enum: [fixed, proportional], default: fixed}
    Account:
      type: object
      required: [now, segment, gateway, gateways, budget, share, cap, beta, allocation, open_slot, spend, current]
      properties:
        now: {type: integer}
        segment: {$ref: "#/components/schemas/Name"}
        gateway: {$ref: "#/components/schemas/Name"}
        gateways: {type: integer, description: How many the segment has}
        budget: {$ref: "#/components/schemas/Credits"}
        share: {$ref: "#/components/schemas/Credits", description: The mean budget}
        cap: {$ref: "#/components/schemas/Credits"}
        beta: {type: number}
        allocation: {$ref: "#/components/schemas/Allocation"}
        open_slot: {$ref: "#/components/schemas/Slot", description: It takes spends until it starts}
        spend: {type: [number, "null"], description: What it has posted for the open slot}
        current:
          description: The running slot, if one is and it was settled
          oneOf: [{$ref: "#/components/schemas/Record"}, {type: "null"}]
    Schedule:
      type: object
      required: [now, time_zone, peak_hours, slot_seconds, slots]
      properties:
        now: {type: integer}
        time_zone: {type: string}
        peak_hours: {type: string}
        slot_seconds: {type: integer}
        slots: {type: array, items: {$ref: "#/components/schemas/Slot"}}
    History: {type: object, required: [slots], properties: {slots: {type: array, items: {$ref: "#/components/schemas/Record"}}}}
    Settings:
      type: object
      required: [capacity_mbit, homes]
      additionalProperties: false
      properties:
        capacity_mbit: {type: number, exclusiveMinimum: 0}
        homes: {type: integer, minimum: 1, maximum: 1000000, description: "All on the link, with a gateway or without"}
        beta: {type: number, minimum: 1, maximum: 100, default: 1}
        cap: {type: [number, "null"], description: "In credits. Without one, 3.2 shares"}
        slot_seconds: {type: integer, minimum: 1, maximum: 86400, default: 1800}
        peak_hours: {type: string, default: "18:00-24:00"}
        time_zone: {type: string, default: UTC}
        rule: {type: string, enum: [guarded, plain], default: guarded}
        allocation: {$ref: "#/components/schemas/Allocation"}
    Segment:
      type: object
      required: [id, name, settings, gateways, share, cap, settled_slots, open_slot]
      properties:
        id: {type: integer}
        name: {$ref: "#/components/schemas/Name"}
        settings: {$ref: "#/components/schemas/Settings"}
        gateways: {type: integer}
        share: {$ref: "#/components/schemas/Credits"}
        cap: {$ref: "#/components/schemas/Credits"}
        settled_slots: {type: integer}
        open_slot: {$ref: "#/components/schemas/Slot"}
    Segments:
      type: object
      required: [segments, next]
      properties: {segments: {type: array, items: {$ref: "#/components/schemas/Segment"}}, next: {type: [integer, "null"]}}
    Gateways:
      type: object
      required: [gateways, next]
      properties:
        next: {type: [integer, "null"]}
        gateways: {type: array, items: {$ref: "#/components/schemas/Gateway"}}
    Gateway:
      type: object
      required: [id, name, budget, has_token, plan_mbit, granted, last_contact]
      properties:
        id: {type: integer}
        name: {$ref: "#/components/schemas/Name"}
        budget: {$ref: "#/components/schemas/Credits"}
        has_token: {type: boolean}
        plan_mbit: {$ref: "#/components/schemas/Plan"}
        granted: {type: [number, "null"], description: "In Mbit/s. Null without a running slot, or if it did not bid for this one: its home then has an equal share"}
        last_contact: {type: [integer, "null"], description: "Its last request, if one is known. It is written down within seconds, or minutes in a large ledger"}
    Plan: {type: [number, "null"], exclusiveMinimum: 0, description: "The rate of the home's plan, in Mbit/s, if that is known. It is granted no more"}
    GatewayHistory:
      type: object
      required: [slots]
      properties:
        slots:
          type: array
          items:
            type: object
            required: [slot, spend, granted, allocation, price, inflow, budget]
            properties:
              slot: {$ref: "#/components/schemas/Slot"}
              spend: {type: [number, "null"], description: What it posted}
              granted: {type: [number, "null"], description: "The whole grant, in Mbit/s. Null if it did not bid: its home then had an equal share"}
              allocation: {$ref: "#/components/schemas/Allocation"}
              price: {$ref: "#/components/schemas/Credits", description: The credits charged for each Mbit/s}
              inflow: {$ref: "#/components/schemas/Credits"}
              budget: {$ref: "#/components/schemas/Credits", description: Afterwards}
    Retired: {type: object, required: [retired], properties: {retired: {$ref: "#/components/schemas/Credits"}}}
    ReadTokens:
      type: object
      required: [read_tokens]
      properties:
        read_tokens:
          type: array
          items:
            type: object
            required: [name, created]
            properties: {name: {$ref: "#/components/schemas/Name"}, created: {type: [integer, "null"]}}
    IssuedReadToken:
      type: object
      required: [name, token]
      properties: {name: {$ref: "#/components/schemas/Name"}, token: {type: string, description: Shown only this once}}
    Grants:
      type: object
      required: [now, capacity_mbit, homes, slot, open_slot, gateways, next]
      properties:
        now: {type: integer}
        capacity_mbit: {type: number}
        homes: {type: integer}
        slot:
          description: The running slot, if one is and it was settled
          oneOf: [{$ref: "#/components/schemas/Slot"}, {type: "null"}]
        open_slot: {$ref: "#/components/schemas/Slot"}
        next: {type: [integer, "null"]}
        gateways:
          type: array
          items:
            type: object
            required: [name, granted]
            properties:
              name: {$ref: "#/components/schemas/Name"}
              granted: {type: [number, "null"], description: "In Mbit/s. Null without a slot, or if it did not bid for this one: its home then has an equal share"}
    Issued:
      type: object
      required: [segment, name, token]
      properties:
        segment: {$ref: "#/components/schemas/Name"}
        name: {$ref: "#/components/schemas/Name"}
        token: {type: string, description: Shown only this once}
