openapi: 3.1.0
info:
  title: Ownband gateway
  version: "1"
  description: >-
    All that the household's page does. Rates are in bit/s, and times in Unix seconds. Answers may gain fields.
    Names of devices and hosts come from the network, and may hold any character. A change is in force and on
    disk when it is answered; a request with an unknown field is refused.
  license: {name: MIT OR Apache-2.0, identifier: MIT OR Apache-2.0}
servers: [{url: /api/v1}]
security: [{token: []}, {session: []}]
paths:
  /session:
    post:
      summary: Log in, and get the session's cookie
      security: []
      requestBody:
        required: true
        content: {application/json: {schema: {type: object, required: [password], properties: {password: {type: string}}}}}
      responses: &done
        "204": {description: It is done}
        default: {$ref: "#/components/responses/Failure"}
    delete:
      summary: Log out
      responses: *done
  /now:
    get:
      summary: The rate against the limit, now and over the last five minutes
      responses:
        "200": {description: The answer, content: {application/json: {schema: {$ref: "#/components/schemas/Now"}}}}
        default: {$ref: "#/components/responses/Failure"}
  /status:
    get:
      summary: What `ownband status --json` prints
      responses:
        "200": {description: The answer, content: {application/json: {schema: {$ref: "#/components/schemas/Status"}}}}
        default: {$ref: "#/components/responses/Failure"}
  /devices:
    get:
      summary: Every device that was seen or has a setting, the busiest first
      responses:
        "200": {description: The answer, content: {application/json: {schema: {$ref: "#/components/schemas/Devices"}}}}
        default: {$ref: "#/components/responses/Failure"}
  /devices/{id}:
    parameters: [{$ref: "#/components/parameters/id"}]
    patch:
      summary: Weigh, cap, rename or merge a device, which need not have been seen
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: "#/components/schemas/DeviceChange"}}}
      responses: *done
  /devices/{id}/flows:
    parameters: [{$ref: "#/components/parameters/id"}]
    get:
      summary: Its 200 busiest flows, with the reason for each one's class
      responses:
        "200": {description: The answer, content: {application/json: {schema: {$ref: "#/components/schemas/Flows"}}}}
        default: {$ref: "#/components/responses/Failure"}
  /first:
    put:
      summary: Put one device first, at 50 times the heaviest device's weight, in place of any other
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: "#/components/schemas/First"}}}
      responses: *done
    delete:
      summary: End that
      responses: *done
  /priorities:
    get:
      summary: The weight and the cap of every category and app, and where each comes from
      responses:
        "200": {description: The answer, content: {application/json: {schema: {$ref: "#/components/schemas/Priorities"}}}}
        default: {$ref: "#/components/responses/Failure"}
  /categories/{name}:
    parameters: [{$ref: "#/components/parameters/name"}]
    patch:
      summary: Weigh or cap a category
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: "#/components/schemas/Change"}}}
      responses: *done
  /apps/{name}:
    parameters: [{$ref: "#/components/parameters/name"}]
    patch:
      summary: Weigh or cap an app
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: "#/components/schemas/Change"}}}
      responses: *done
  /history:
    get:
      summary: Bytes over a span; the 500 largest rows
      parameters: &history
        - {name: span, in: query, schema: {enum: [hour, day, week, month], default: day}}
        - {name: by, in: query, schema: {enum: [device, app, both], default: device}}
        - {name: device, in: query, description: Only this one, schema: {type: string}}
        - {name: app, in: query, description: Only this one, schema: {type: string}}
      responses:
        "200": {description: The answer, content: {application/json: {schema: {$ref: "#/components/schemas/Usage"}}}}
        default: {$ref: "#/components/responses/Failure"}
    delete:
      summary: Erase the history
      responses: *done
  /history.csv:
    get:
      summary: The same, with a line for every row and bucket
      parameters: *history
      responses:
        "200": {description: "start, device, name, app, bytes_down, bytes_up", content: {text/csv: {schema: {type: string}}}}
        default: {$ref: "#/components/responses/Failure"}
  /history/recording:
    put:
      summary: Switch recording on or off. What was recorded stays
      requestBody:
        required: true
        content: {application/json: {schema: {type: object, required: [is_on], properties: {is_on: {type: boolean}}}}}
      responses: *done
    delete:
      summary: Leave that to the config
      responses: *done
  /credits:
    get:
      summary: The budget, the plan and past spending. Without a ledger, this and those below give 404
      responses:
        "200": {description: The answer, content: {application/json: {schema: {$ref: "#/components/schemas/Credits"}}}}
        default: {$ref: "#/components/responses/Failure"}
  /credits/wish:
    put:
      summary: Boost or save, from the first slot that is not yet bought
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: "#/components/schemas/Wish"}}}
      responses: *done
    delete:
      summary: End that
      responses: *done
  /credits/important:
    put:
      summary: Replace the important hours
      requestBody:
        required: true
        content: {application/json: {schema: {type: object, required: [hours], properties: {hours: {$ref: "#/components/schemas/Hours"}}}}}
      responses: *done
    delete:
      summary: Leave them to the config
      responses: *done
  /openapi.yaml:
    get: {summary: This file, responses: {"200": {description: YAML}}}
components:
  securitySchemes:
    token: {type: http, scheme: bearer, description: From `ownband token`}
    session: {type: apiKey, in: cookie, name: ownband_session}
  parameters:
    id: {name: id, in: path, required: true, description: "A MAC, or an address on a link that has none", schema: {type: string}}
    name: {name: name, in: path, required: true, schema: {type: string}}
  responses:
    Failure:
      description: |
        | Status | Means |
        |---|---|
        | 400, 404, 413 | The request is wrong, names nothing, or has over 16 KiB. Nothing has changed |
        | 401 | No login or token, or a wrong password |
        | 403 | It comes from another site's page |
        | 429 | Too many logins; see `Retry-After` |
        | 503 | It cannot be done now |
        | 507 | The change is in force, but could not be stored |
      content: {application/json: {schema: {type: object, required: [message], properties: {message: {type: string}}}}}
  schemas:
    Change:
      type: object
      description: A field that is left out stays as it is. One that is null goes back to the config.
      additionalProperties: false
      properties:
        weight: &weight {type: [number, "null"], minimum: 0.01, maximum: 1000}
        limit_bps: &limit {type: [integer, "null"], description: "From 8,000 on. Zero lifts the config's cap"}
    DeviceChange:
      type: object
      description: As Change
      additionalProperties: false
      properties:
        weight: *weight
        limit_bps: *limit
        name: {type: [string, "null"], minLength: 1, maxLength: 64}
        merged_into: {type: [string, "null"], description: The device whose settings and history it shares from now on}
    First:
      type: object
      required: [device]
      properties: {device: {type: string}, minutes: {type: integer, minimum: 1, maximum: 10080, default: 60}}
    Wish:
      type: object
      required: [kind]
      properties:
        kind: {type: string, enum: [boost, save]}
        minutes: {type: integer, minimum: 1, maximum: 10080, description: By default two slots}
    Category: {type: string, enum: [realtime, streaming, social, web, download, other]}
    Texts: {type: array, items: {type: string}}
    Integers: {type: array, items: {type: integer}}
    Hours: {type: array, maxItems: 168, items: {type: string, examples: ["fri,sat 20:00-22:00"]}}
    Status:
      type: object
      required: [version, uptime_seconds, shaping, warnings, gaps, lans, limit_bps, limit_min_bps, limit_max_bps, queue_delay_ms, credits, rate_bps, upload_limit_bps, upload_rate_bps, proxy, queues, drops_down, drops_up, connections, max_connections, connections_total, pipes_in_use, socket_memory_bytes, socket_memory_limit_bytes, bypasses, bypassed_bytes_down, bypassed_bytes_up, samples, lost_samples, strains, page_settings, reloads, failed_reloads, categories, apps, classes, maps]
      properties:
        version: {type: string}
        uptime_seconds: {type: integer}
        shaping: {type: boolean, description: Whether at least one LAN is shaped and no gap is total}
        warnings: {$ref: "#/components/schemas/Texts"}
        gaps: {type: array, items: {$ref: "#/components/schemas/Gap"}}
        lans: {type: array, items: {$ref: "#/components/schemas/Lan"}}
        limit_bps: {type: integer}
        limit_min_bps: {type: integer, description: The bounds of autorate. Both equal the limit if it is fixed}
        limit_max_bps: {type: integer}
        queue_delay_ms: {type: [number, "null"], description: The bufferbloat that autorate measures}
        credits: {oneOf: [{$ref: "#/components/schemas/CreditReport"}, {type: "null"}], description: Null without a ledger}
        rate_bps: {type: integer}
        upload_limit_bps: {type: [integer, "null"]}
        upload_rate_bps: {type: [integer, "null"], description: Known while uploads are limited}
        proxy: {type: boolean, description: Whether TCP is proxied}
        queues: {type: [string, "null"], description: The kernel path's leaf qdiscs. Null if it cannot run}
        drops_down: {type: integer, description: Packets that those have dropped}
        drops_up: {type: integer}
        connections: {type: integer}
        max_connections: {type: integer}
        connections_total: {type: integer}
        pipes_in_use: {type: integer}
        socket_memory_bytes: {type: integer}
        socket_memory_limit_bytes: {type: integer}
        bypasses: {$ref: "#/components/schemas/Counts", description: "Flows that took the kernel path, by reason"}
        bypassed_bytes_down: {type: integer}
        bypassed_bytes_up: {type: integer}
        samples: {type: integer, description: Packets that the kernel passed to the daemon to classify}
        lost_samples: {type: integer}
        strains: {$ref: "#/components/schemas/Counts", description: "How often something ran short or went wrong, by cause"}
        page_settings: {type: integer, description: How many settings were made through this API}
        reloads: {type: integer}
        failed_reloads: {type: integer}
        categories: {type: array, items: {$ref: "#/components/schemas/Traffic"}}
        apps: {type: array, items: {$ref: "#/components/schemas/Traffic"}}
        classes: {type: array, items: {$ref: "#/components/schemas/Class"}}
        maps: {type: array, items: {$ref: "#/components/schemas/MapUse"}}
    Counts: {type: object, required: [], additionalProperties: {type: integer}}
    Gap:
      description: A way by which a real share of the traffic passes unshaped
      type: object
      required: [cause, subject, message, fix, is_total]
      properties:
        cause: {type: string}
        subject: {type: string, description: The interface or the setting that is concerned}
        message: {type: string}
        fix: {type: string}
        is_total: {type: boolean, description: Whether next to nothing is shaped}
    Lan:
      type: object
      required: [name, attached, hook]
      properties:
        name: {type: string}
        attached: {type: boolean}
        hook: {type: string, description: Where its packets are classified}
    Traffic:
      description: An app's or a category's bytes since the start, and its download rate
      type: object
      required: [name, bytes_down, bytes_up, rate_bps]
      properties:
        name: {type: string}
        bytes_down: {type: integer}
        bytes_up: {type: integer}
        rate_bps: {type: integer}
    MapUse:
      description: How full a kernel map is
      type: object
      required: [name, entries, capacity]
      properties:
        name: {type: string}
        entries: {type: integer}
        capacity: {type: integer}
    Subject:
      description: Whose traffic it is, and of which app. Null stands for unknown
      type: object
      required: [client_ip, mac, device, os, kind, app, category]
      properties:
        client_ip: {type: string}
        mac: {type: [string, "null"]}
        device: {type: [string, "null"], description: The device's name}
        os: {type: [string, "null"]}
        kind: {type: [string, "null"]}
        app: {type: [string, "null"]}
        category: {$ref: "#/components/schemas/Category"}
    Class:
      description: One app on one device
      allOf:
        - {$ref: "#/components/schemas/Subject"}
        - type: object
          required: [weight, limit_bps, flows, rate_bps, upload_rate_bps]
          properties:
            weight: {type: number}
            limit_bps: {type: [integer, "null"], description: "The lowest of the caps on its app, category and device"}
            flows: {type: integer, description: Its proxied connections}
            rate_bps: {type: integer}
            upload_rate_bps: {type: [integer, "null"]}
    Source: {type: string, enum: [config, category, auto, default], description: Where the base of a setting comes from}
    WeightSetting:
      type: object
      required: [value, is_chosen, base, source]
      properties:
        value: {type: number, description: The weight in force}
        is_chosen: {type: boolean, description: Whether that was set through this API}
        base: {type: number, description: What holds otherwise}
        source: {$ref: "#/components/schemas/Source"}
    LimitSetting:
      type: object
      required: [value, is_chosen, base, source]
      properties:
        value: {type: [integer, "null"], description: The cap in force. Null is no cap}
        is_chosen: {type: boolean, description: Whether that was set through this API}
        base: {type: [integer, "null"], description: What holds otherwise}
        source: {$ref: "#/components/schemas/Source"}
    Settings:
      type: object
      required: [weight, limit_bps]
      properties:
        weight: {$ref: "#/components/schemas/WeightSetting"}
        limit_bps: {$ref: "#/components/schemas/LimitSetting"}
    Now:
      type: object
      required: [shaping, warnings, has_gaps, rate_bps, limit_bps, limit_min_bps, limit_max_bps, upload_rate_bps, upload_limit_bps, has_ledger, samples]
      properties:
        shaping: {type: boolean}
        warnings: {$ref: "#/components/schemas/Texts"}
        has_gaps: {type: boolean, description: Whether a real share of the traffic goes around Ownband}
        rate_bps: {type: integer}
        limit_bps: {type: integer}
        limit_min_bps: {type: integer, description: The bounds of autorate}
        limit_max_bps: {type: integer}
        upload_rate_bps: {type: [integer, "null"], description: Known while uploads are limited}
        upload_limit_bps: {type: [integer, "null"]}
        has_ledger: {type: boolean}
        samples: {type: array, items: {$ref: "#/components/schemas/Sample"}}
    Sample:
      type: object
      required: [seconds_ago, limit_bps, rates_bps]
      properties:
        seconds_ago: {type: number, description: There is one for every two seconds}
        limit_bps: {type: integer}
        rates_bps: {$ref: "#/components/schemas/CategoryRates"}
    CategoryRates:
      type: object
      required: [realtime, streaming, social, web, download, other]
      properties:
        realtime: {type: integer}
        streaming: {type: integer}
        social: {type: integer}
        web: {type: integer}
        download: {type: integer}
        other: {type: integer}
    Devices: {type: array, items: {$ref: "#/components/schemas/Device"}}
    Device:
      type: object
      required: [id, mac, device, os, kind, is_renamed, merged, addresses, idle_seconds, rate_bps, upload_rate_bps, first_seconds, settings, apps]
      properties:
        id: {type: string}
        mac: {type: [string, "null"]}
        device: {type: [string, "null"], description: Its name}
        os: {type: [string, "null"]}
        kind: {type: [string, "null"]}
        is_renamed: {type: boolean}
        merged: {$ref: "#/components/schemas/Texts", description: The ids that count as this one}
        addresses: {$ref: "#/components/schemas/Texts"}
        idle_seconds: {type: [integer, "null"], description: Null if it was not seen since the start}
        rate_bps: {type: integer}
        upload_rate_bps: {type: [integer, "null"]}
        first_seconds: {type: [integer, "null"], description: For how much longer it comes first}
        settings: {$ref: "#/components/schemas/Settings"}
        apps: {type: array, items: {$ref: "#/components/schemas/Activity"}}
    Activity:
      type: object
      required: [app, category, rate_bps, limit_bps]
      properties:
        app: {type: [string, "null"]}
        category: {$ref: "#/components/schemas/Category"}
        rate_bps: {type: integer}
        limit_bps: {type: [integer, "null"], description: "The lowest of the caps on its app, category and device"}
    Flows:
      type: object
      required: [count, flows]
      properties:
        count: {type: integer}
        flows: {type: array, items: {$ref: "#/components/schemas/Flow"}}
    Flow:
      description: As `ownband flows --json` prints it
      allOf:
        - {$ref: "#/components/schemas/Subject"}
        - type: object
          required: [proto, client_port, server_ip, server_port, host, host_source, dns_name, evidence, why, bytes_down, bytes_up, path, rate_bps]
          properties:
            proto: {type: string, enum: [tcp, udp]}
            client_port: {type: integer}
            server_ip: {type: string}
            server_port: {type: integer}
            host: {type: [string, "null"], description: The name that the flow itself showed}
            host_source: {type: [string, "null"], description: The protocol in which it showed that}
            dns_name: {type: [string, "null"], description: "The name that the client had looked up, if the flow showed none"}
            evidence: {type: string, description: What its class rests on}
            why: {type: string, description: The evidence in words}
            bytes_down: {type: integer}
            bytes_up: {type: integer}
            path: {type: string, description: "Whether it is proxied, or why not, such as `udp` or `interactive`"}
            rate_bps: {type: [integer, "null"], description: Known for proxied flows only}
    Priorities:
      type: object
      required: [categories, apps]
      properties:
        categories: {type: array, items: {$ref: "#/components/schemas/Priority"}}
        apps: {type: array, items: {$ref: "#/components/schemas/Priority"}}
    Priority:
      type: object
      required: [name, category, settings]
      properties:
        name: {type: string}
        category: {$ref: "#/components/schemas/Category"}
        settings: {$ref: "#/components/schemas/Settings"}
    Usage:
      type: object
      required: [is_recording, starts, utc_offsets, buckets, bytes_down, bytes_up, count, rows]
      properties:
        is_recording: {type: boolean}
        starts: {$ref: "#/components/schemas/Integers", description: "Of each minute, hour or day. The last is the present one"}
        utc_offsets: {$ref: "#/components/schemas/Integers", description: "Of the router's clock then, in seconds"}
        buckets: {$ref: "#/components/schemas/Integers", description: The download of all rows in each}
        bytes_down: {type: integer}
        bytes_up: {type: integer}
        count: {type: integer, description: "Of rows, listed or not"}
        rows: {type: array, items: {$ref: "#/components/schemas/UsageRow"}}
    UsageRow:
      type: object
      required: [device, name, app, bytes_down, bytes_up, buckets]
      properties:
        device: {type: [string, "null"], description: "Null if it is not by device, and for those too small to keep apart"}
        name: {type: [string, "null"]}
        app: {type: [string, "null"], description: Likewise. Traffic of no app is `unknown`}
        bytes_down: {type: integer}
        bytes_up: {type: integer}
        buckets: {type: [array, "null"], items: {type: integer}, description: For the first six}
    Slot: {type: object, required: [start, end], properties: {start: {type: integer}, end: {type: integer}}}
    CreditReport:
      type: object
      required: [state, slot, budget, share, cap, plan, past, wish, fault, state_fault]
      properties:
        state: {type: string, enum: [ordinary, granted, fallback], description: What sets the limit}
        granted: {type: number, description: "In Mbit/s, in that state alone"}
        slot: {oneOf: [{$ref: "#/components/schemas/Slot"}, {type: "null"}], description: The peak slot that is running}
        budget: {type: [number, "null"], description: In credits. Null until the ledger has answered}
        share: {type: [number, "null"]}
        cap: {type: [number, "null"]}
        plan: {type: array, items: {$ref: "#/components/schemas/Planned"}}
        past: {type: array, items: {$ref: "#/components/schemas/Settled"}}
        wish:
          type: [object, "null"]
          required: [kind, from, until]
          properties: {kind: {type: string, enum: [boost, save]}, from: {type: integer}, until: {type: integer}}
        fault: {type: [string, "null"], description: Why the last visit to the ledger failed}
        state_fault: {type: [string, "null"], description: Why what the agent learns is not being stored}
    Credits:
      allOf:
        - {$ref: "#/components/schemas/CreditReport"}
        - type: object
          required: [important, is_important_chosen, utc_offset_seconds]
          properties:
            important: {$ref: "#/components/schemas/Hours"}
            is_important_chosen: {type: boolean, description: Whether those hours were set through this API}
            utc_offset_seconds: {type: integer, description: "Of the router's clock, which the important hours go by"}
    Planned:
      type: object
      required: [slot, spend, is_posted, is_important]
      properties:
        slot: {$ref: "#/components/schemas/Slot"}
        spend: {type: number}
        is_posted: {type: boolean}
        is_important: {type: boolean}
    Settled:
      type: object
      required: [slot, spend, granted, inflow, budget]
      properties:
        slot: {$ref: "#/components/schemas/Slot"}
        spend: {type: [number, "null"]}
        granted: {type: number}
        inflow: {type: number}
        budget: {type: number, description: Afterwards}
    # The names under which these schemas were released, for clients that are generated from this file.
    History: {$ref: "#/components/schemas/Usage"}
    Row: {$ref: "#/components/schemas/UsageRow"}
    Setting: {oneOf: [{$ref: "#/components/schemas/WeightSetting"}, {$ref: "#/components/schemas/LimitSetting"}]}
