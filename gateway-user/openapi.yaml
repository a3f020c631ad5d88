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
security: [{token: []}, {session: []}, {secure_session: []}]
paths:
  /session:
    post:
      summary: Log in, and get the session's cookie
      security: []
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: "#/components/schemas/Login"}}}
      responses: &done
        "204": {description: It is done}
        default: {$ref: "#/components/responses/Failure"}
    delete:
      summary: Log out
      responses: *done
  /now:
    get:
      summary: The rates against the limits and the delay, now and over the last five minutes
      responses:
        "200": {description: The answer, content: {application/json: {schema: {$ref: "#/components/schemas/Now"}}}}
        default: {$ref: "#/components/responses/Failure"}
  /status:
    get:
      summary: What `ownband status --json` prints
      responses:
        "200": {description: The answer, content: {application/json: {schema: {$ref: "#/components/schemas/Status"}}}}
        default: {$ref: "#/components/responses/Failure"}
  /line:
    get:
      summary: The mode and the limits with their origins, the state of the line, and its delay in each mode
      responses:
        "200": {description: The answer, content: {application/json: {schema: {$ref: "#/components/schemas/Line"}}}}
        default: {$ref: "#/components/responses/Failure"}
    patch:
      summary: Set the mode or the limits. The message of a 400 starts with the field's name, in backticks
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: "#/components/schemas/LineChange"}}}
      responses: *done
  /devices:
    get:
      summary: Every device that was seen or has a setting, the busiest first
      responses:
        "200": {description: The answer, content: {application/json: {schema: {$ref: "#/components/schemas/Devices"}}}}
        default: {$ref: "#/components/responses/Failure"}
  /devices/{id}:
    parameters: [{$ref: "#/components/parameters/id"}]
    patch:
      summary: Weigh, cap, rename, merge or group a device, or give it a quota. It need not have been seen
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
  /devices/{id}/pause:
    parameters: [{$ref: "#/components/parameters/id"}]
    put:
      summary: Pause a device, or free it from all pauses, for a time or until further notice
      requestBody:
        required: false
        content: {application/json: {schema: {$ref: "#/components/schemas/PauseChange"}}}
      responses: *done
    delete:
      summary: Leave that to its group, the quotas and the rules
      responses: *done
  /me:
    get:
      summary: What holds for the device that asks, and why. It needs no login, and tells nothing of other devices
      security: []
      responses:
        "200": {description: The answer, content: {application/json: {schema: {$ref: "#/components/schemas/Visitor"}}}}
        default: {$ref: "#/components/responses/Failure"}
  /controls:
    get:
      summary: The groups, the rules, and the whole home's quota and switches
      responses:
        "200": {description: The answer, content: {application/json: {schema: {$ref: "#/components/schemas/Controls"}}}}
        default: {$ref: "#/components/responses/Failure"}
    patch:
      summary: Set the whole home's quota, the default group or DSCP
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: "#/components/schemas/HomeChange"}}}
      responses: *done
  /groups/{name}:
    parameters: [{$ref: "#/components/parameters/name"}]
    patch:
      summary: Change a group, or make it. Its name is kept in lower case
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: "#/components/schemas/GroupChange"}}}
      responses: *done
    delete:
      summary: Remove a group with its rules. One that the config has goes back to the config's settings
      responses: *done
  /groups/{name}/pause:
    parameters: [{$ref: "#/components/parameters/name"}]
    put:
      summary: As for a device. A member's own setting wins
      requestBody:
        required: false
        content: {application/json: {schema: {$ref: "#/components/schemas/PauseChange"}}}
      responses: *done
    delete:
      summary: Leave that to the quotas and the rules
      responses: *done
  /rules:
    post:
      summary: Add a rule after all others
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: "#/components/schemas/RuleChange"}}}
      responses: *done
  /rules/{id}:
    parameters: [{name: id, in: path, required: true, schema: {type: integer}}]
    put:
      summary: Replace a rule that was made through this API
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: "#/components/schemas/RuleChange"}}}
      responses: *done
    delete:
      summary: Remove it
      responses: *done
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
  /corrections:
    get:
      summary: The hosts whose app or category the household has corrected
      responses:
        "200": {description: The answer, content: {application/json: {schema: {$ref: "#/components/schemas/Corrections"}}}}
        default: {$ref: "#/components/responses/Failure"}
  /corrections/{name}:
    parameters: [{$ref: "#/components/parameters/name"}]
    put:
      summary: Correct a domain with all names under it, or a server's address, on open flows too. There can be 256
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: "#/components/schemas/CorrectionChange"}}}
      responses: *done
    delete:
      summary: Leave it to the config, the lists and the catalogue
      responses: *done
  /history:
    get:
      summary: Bytes over a span; the 500 largest rows
      parameters: &history
        - {name: span, in: query, schema: {enum: [hour, day, week, month], default: day}}
        - {name: from, in: query, description: "In place of `span`, the first of up to 400 local days. Beyond a month they have less detail", schema: {type: string, format: date}}
        - {name: to, in: query, description: "The last of them; by default the same", schema: {type: string, format: date}}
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
    session: {type: apiKey, in: cookie, name: ownband_session, description: Over plain HTTP}
    secure_session: {type: apiKey, in: cookie, name: __Secure-ownband_session, description: Over HTTPS}
  parameters:
    id: {name: id, in: path, required: true, description: "A MAC, or an address on a link that has none", schema: {type: string}}
    name: {name: name, in: path, required: true, schema: {type: string}}
  responses:
    Failure:
      description: |
        | Status | Means |
        |---|---|
        | 400, 404, 413 | The request is wrong, names nothing, or has over 16 KiB. Nothing has changed |
        | 401 | No login or token, a wrong password, or a link that has expired or been used |
        | 403 | It comes from another site's page, or over plain HTTP while that is turned off. A `GET` is then redirected with 307 |
        | 429 | Too many logins; see `Retry-After` |
        | 503 | It cannot be done now |
        | 507 | The change is in force, but could not be stored |
      content: {application/json: {schema: {type: object, required: [message], properties: {message: {type: string}}}}}
  schemas:
    Login:
      type: object
      description: One of the two
      minProperties: 1
      maxProperties: 1
      properties:
        password: {type: string}
        link: {type: string, description: "The secret that ends a link from LuCI or `ownband link`. It works once, within five minutes"}
    LineChange:
      type: object
      description: As Change
      required: []
      additionalProperties: false
      properties:
        mode: {type: [string, "null"], enum: [shape, watch, null]}
        download: {type: [string, "null"], description: "`auto`, a rate or a range", examples: [auto, 50mbit, 50 Mbit/s, 10mbit-50mbit]}
        upload: {type: [string, "null"], description: "The same, or `none`"}
    Change:
      type: object
      description: A field that is left out stays as it is. One that is null goes back to the config.
      additionalProperties: false
      properties:
        weight: &weight {type: [number, "null"], minimum: 0.01, maximum: 1000}
        limit_bps: &limit {type: [integer, "null"], description: "From 8,000 on. Zero lifts the config's cap"}
        upload_limit_bps: &upload_limit {type: [integer, "null"], description: "The same for uploads, in place of `limit_bps`"}
    DeviceChange:
      type: object
      description: As Change
      additionalProperties: false
      properties:
        weight: *weight
        limit_bps: *limit
        upload_limit_bps: *upload_limit
        group: {type: [string, "null"], description: An empty name keeps it out of the config's group and the default one}
        quota: &quota {oneOf: [{$ref: "#/components/schemas/QuotaChange"}, {type: "null"}]}
        name: {type: [string, "null"], minLength: 1, maxLength: 64}
        merged_into: {type: [string, "null"], description: The device whose settings and history it shares from now on}
    HomeChange:
      type: object
      description: As Change
      additionalProperties: false
      properties:
        quota: *quota
        default_group: {type: [string, "null"], description: The group of unknown devices. An empty name lifts the config's}
        sets_dscp: {type: [boolean, "null"]}
        trusts_dscp: {type: [boolean, "null"]}
    GroupChange:
      type: object
      description: As Change
      additionalProperties: false
      properties:
        weight: *weight
        limit_bps: *limit
        upload_limit_bps: *upload_limit
        quota: *quota
        interfaces: {type: [array, "null"], maxItems: 16, items: {type: string}}
    PauseChange:
      type: object
      additionalProperties: false
      properties:
        is_paused: {type: boolean, default: true, description: "False frees it from all pauses, as for a later bedtime"}
        minutes: {type: integer, minimum: 1, maximum: 527040, description: By default until further notice}
    QuotaChange:
      type: object
      required: [size_bytes]
      additionalProperties: false
      properties: &quota_fields
        size_bytes: {type: integer, description: "Both directions together, from 1 MB on. Zero lifts the config's quota"}
        per: {type: string, enum: [day, week, month], description: By default a month}
        reset_day: {type: integer, minimum: 1, maximum: 31, description: "Of the month, or of the week with Monday as 1. By default 1"}
        then_bps: {type: [integer, "null"], description: The cap past it. Null pauses}
    Quota: {type: object, required: [size_bytes, per, reset_day, then_bps], properties: *quota_fields}
    RuleChange:
      type: object
      description: It needs a pause, or a weight or a cap
      additionalProperties: false
      properties: &rule_fields
        id: {type: [integer, "null"], description: "Null for a rule of the config. In a request it is ignored"}
        device: {type: [string, "null"], description: "Whom it covers. With neither this nor `group`, everyone"}
        group: {type: [string, "null"]}
        apps: {type: array, maxItems: 32, items: {type: string}, description: "What it covers, with `category`. With neither, all traffic"}
        category: {type: [string, "null"], description: "A category, or `games`"}
        hours: {$ref: "#/components/schemas/Hours", description: "At most 32, by the router's clock. With none it always holds"}
        pause: {type: boolean}
        weight: *weight
        limit_bps: {type: [integer, "null"], description: On all that it covers together}
        upload_limit_bps: *upload_limit
    Rule:
      type: object
      required: [id, device, group, apps, category, hours, pause, weight, limit_bps, upload_limit_bps]
      properties: *rule_fields
    Holder: {type: string, description: "`home`, `group:NAME` or `device:ID`"}
    QuotaState:
      type: object
      required: [holder, name, quota, is_chosen, level, used_bytes, left_bytes, resets_at, runs_out_at]
      properties:
        holder: {$ref: "#/components/schemas/Holder"}
        name: {type: [string, "null"], description: "Of the group, or of the device if it was given one"}
        quota: {$ref: "#/components/schemas/Quota"}
        is_chosen: {type: boolean, description: Whether it was set through this API}
        level: {type: string, enum: [ample, low, spent], description: It is low from 80% on}
        used_bytes: {type: integer}
        left_bytes: {type: integer}
        resets_at: {type: [integer, "null"], description: Null until the router's clock is set}
        runs_out_at: {type: [integer, "null"], description: At the pace so far. Null if it lasts or is spent}
    Restriction:
      description: A control that applies to a device now
      type: object
      required: [effect, cause, holder, is_in_force, is_chosen, limit_bps, upload_limit_bps, rule, until]
      properties:
        effect: {type: string, enum: [pause, allow, limit, weight], description: "`allow` frees it from all pauses"}
        cause: {type: string, enum: [hand, quota, rule, cap], description: "`cap` is one that always holds"}
        holder: {$ref: "#/components/schemas/Holder", description: Whom it was set for}
        is_in_force: {type: boolean, description: "False if one before it wins over it, and in `watch`"}
        is_chosen: {type: boolean, description: "Whether it was set with `PUT …/pause`, so that `DELETE` ends it"}
        limit_bps: {type: [integer, "null"]}
        upload_limit_bps: {type: [integer, "null"]}
        rule: {oneOf: [{$ref: "#/components/schemas/Rule"}, {type: "null"}], description: It may cover only some apps}
        until: {type: [integer, "null"], description: Null if it has no end}
    Standing:
      type: object
      required: [group, membership, is_known, is_paused, restrictions, quota]
      properties:
        group: {type: [string, "null"]}
        membership: {type: [string, "null"], enum: [own, interface, default, null], description: Why it is in that}
        is_known: {type: boolean, description: Whether it stays out of the default group}
        is_paused: {type: boolean, description: Whether all its traffic is}
        restrictions: {type: array, items: {$ref: "#/components/schemas/Restriction"}, description: In the order in which they win}
        quota: &quota_state {oneOf: [{$ref: "#/components/schemas/QuotaState"}, {type: "null"}]}
    Visitor:
      type: object
      required: [id, standing, time, utc_offset_seconds]
      properties:
        id: {type: string}
        standing: {$ref: "#/components/schemas/Standing"}
        time: {type: integer, description: By the router's clock}
        utc_offset_seconds: {type: integer}
    Group:
      type: object
      required: [name, is_configured, weight, limit_bps, upload_limit_bps, interfaces, pause, quota]
      properties:
        name: {type: string}
        is_configured: {type: boolean, description: Whether the config has it}
        weight: {type: [number, "null"], description: Of each member that has none of its own}
        limit_bps: {$ref: "#/components/schemas/LimitSetting", description: On all members together}
        upload_limit_bps: {$ref: "#/components/schemas/LimitSetting"}
        interfaces: {$ref: "#/components/schemas/Texts"}
        pause:
          description: What was set by hand
          type: [object, "null"]
          required: [is_paused, is_chosen, until]
          properties: {is_paused: {type: boolean}, is_chosen: {type: boolean}, until: {type: [integer, "null"]}}
        quota: *quota_state
    RuleState:
      type: object
      required: [rule, holds, until]
      properties:
        rule: {$ref: "#/components/schemas/Rule"}
        holds: {type: boolean, description: Whether these are its hours}
        until: {type: [integer, "null"], description: When they end}
    Controls:
      type: object
      required: [time, utc_offset_seconds, is_clock_set, quota, default_group, sets_dscp, trusts_dscp, groups, rules]
      properties:
        time: {type: integer, description: By the router's clock}
        utc_offset_seconds: {type: integer}
        is_clock_set: {type: boolean}
        quota: *quota_state
        default_group: {type: [string, "null"]}
        sets_dscp: {type: boolean}
        trusts_dscp: {type: boolean}
        groups: {type: array, items: {$ref: "#/components/schemas/Group"}}
        rules: {type: array, items: {$ref: "#/components/schemas/RuleState"}, description: The config's come first}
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
      required: [version, uptime_seconds, mode, settings, shaping, warnings, findings, line, gaps, lans, limit_bps, limit_min_bps, limit_max_bps, queue_delay_ms, credits, rate_bps, upload_limit_bps, upload_rate_bps, proxy, queues, drops_down, drops_up, connections, max_connections, connections_total, pipes_in_use, socket_memory_bytes, socket_memory_limit_bytes, bypasses, bypassed_bytes_down, bypassed_bytes_up, samples, lost_samples, strains, page_settings, quotas, paused_packets, reloads, failed_reloads, categories, apps, classes, maps]
      properties:
        version: {type: string}
        uptime_seconds: {type: integer}
        mode: {$ref: "#/components/schemas/Mode"}
        settings: {$ref: "#/components/schemas/LineSettings"}
        shaping: {type: boolean, description: "Whether at least one LAN is shaped and no gap is total. False in `watch`, which is no fault"}
        warnings: {$ref: "#/components/schemas/Texts"}
        findings: {type: array, items: {$ref: "#/components/schemas/Finding"}}
        line: {$ref: "#/components/schemas/LineState"}
        gaps: {type: array, items: {$ref: "#/components/schemas/Gap"}}
        lans: {type: array, items: {$ref: "#/components/schemas/Lan"}}
        limit_bps: {type: integer, description: "10,000,000,000 while `auto` has not found the line's rate. No limit is in force in `watch`"}
        limit_min_bps: {type: integer, description: The bounds of autorate. Both equal the limit if it is fixed}
        limit_max_bps: {type: integer}
        queue_delay_ms: {type: [number, "null"], description: The bufferbloat that autorate measures}
        credits: {oneOf: [{$ref: "#/components/schemas/CreditReport"}, {type: "null"}], description: Null without a ledger}
        rate_bps: {type: integer}
        upload_limit_bps: {type: [integer, "null"], description: "As `limit_bps`, or null if uploads have no limit"}
        upload_rate_bps: {type: integer}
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
        quotas: {type: array, items: {$ref: "#/components/schemas/QuotaState"}}
        paused_packets: {type: integer, description: Packets that were dropped for a pause}
        reloads: {type: integer}
        failed_reloads: {type: integer}
        categories: {type: array, items: {$ref: "#/components/schemas/Traffic"}}
        apps: {type: array, items: {$ref: "#/components/schemas/Traffic"}}
        classes: {type: array, items: {$ref: "#/components/schemas/Class"}}
        maps: {type: array, items: {$ref: "#/components/schemas/MapUse"}}
    Counts: {type: object, required: [], additionalProperties: {type: integer}}
    Mode: {type: string, enum: [shape, watch], description: "`watch` counts and diagnoses, and changes no packet"}
    Finding:
      description: A cause of delay or of lost speed that stands now. It is among the warnings too, as "message; fix"
      type: object
      required: [cause, message, fix, remedy]
      properties:
        cause: {type: string, enum: [slow_line, upload_full, bypass, cpu, wasted_line, bufferbloat]}
        message: {type: string}
        fix: {type: string}
        remedy: {oneOf: [{$ref: "#/components/schemas/Remedy"}, {type: "null"}], description: Null if no setting of the line mends it}
    Remedy:
      type: object
      required: [label, change]
      properties:
        label: {type: string, description: The words for a button}
        change: {$ref: "#/components/schemas/LineChange", description: A body for `PATCH /line`}
    DirectionState:
      description: The line in one direction
      type: object
      required: [delay_ms, capacity_bps, peak_bps, is_limited]
      properties:
        delay_ms: {type: [number, "null"], description: The delay that queues add now. Null if it is not measured}
        capacity_bps: {type: [integer, "null"], description: What the line carried when it was last seen full}
        peak_bps: {type: integer, description: The highest rate that was seen}
        is_limited: {type: boolean, description: Whether Ownband's limit is what holds the traffic back now}
    LineState:
      type: object
      required: [down, up]
      properties:
        down: {$ref: "#/components/schemas/DirectionState"}
        up: {$ref: "#/components/schemas/DirectionState"}
    LineSetting:
      type: object
      required: [value, source, base]
      properties:
        value: {type: string, description: What is in force, examples: [auto, 50 Mbit/s, 10 Mbit/s to 50 Mbit/s, none]}
        source: {type: string, enum: [default, config, uci, flag, page], description: "Where that comes from. `page` is this API"}
        base: {type: string, description: What would hold without the page's choice}
    LineSettings:
      type: object
      required: [mode, lan, download, upload]
      properties:
        mode: {$ref: "#/components/schemas/LineSetting"}
        lan: {$ref: "#/components/schemas/LineSetting"}
        download: {$ref: "#/components/schemas/LineSetting"}
        upload: {$ref: "#/components/schemas/LineSetting"}
    LoadedDelay:
      description: The delay that queues added while one direction was under load
      type: object
      required: [median_ms, p95_ms, seconds, rate_bps]
      properties:
        median_ms: {type: number}
        p95_ms: {type: number}
        seconds: {type: number, description: For how long it was measured}
        rate_bps: {type: integer, description: What the line carried meanwhile}
    LoadedDelays:
      description: Each is null until it has been measured
      type: object
      required: [down, up]
      properties:
        down: {oneOf: [{$ref: "#/components/schemas/LoadedDelay"}, {type: "null"}]}
        up: {oneOf: [{$ref: "#/components/schemas/LoadedDelay"}, {type: "null"}]}
    Line:
      type: object
      required: [settings, lans, down, up, probe, comparison]
      properties:
        settings: {$ref: "#/components/schemas/LineSettings"}
        lans: {$ref: "#/components/schemas/Texts", description: The interfaces in use}
        down: {$ref: "#/components/schemas/DirectionState"}
        up: {$ref: "#/components/schemas/DirectionState"}
        probe:
          description: What measures the delay where the home's own traffic does not show it
          type: object
          required: [is_on, address, is_answering]
          properties:
            is_on: {type: boolean}
            address: {type: [string, "null"], description: "The ISP's first hop, once it is known"}
            is_answering: {type: boolean}
        comparison:
          description: The delay under load in each mode
          type: object
          required: [watch, shape]
          properties:
            watch: {$ref: "#/components/schemas/LoadedDelays"}
            shape: {$ref: "#/components/schemas/LoadedDelays"}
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
      description: An app's or a category's bytes since the start, and its rates
      type: object
      required: [name, bytes_down, bytes_up, rate_bps, upload_rate_bps]
      properties:
        name: {type: string}
        bytes_down: {type: integer}
        bytes_up: {type: integer}
        rate_bps: {type: integer}
        upload_rate_bps: {type: integer}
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
            upload_rate_bps: {type: integer}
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
      required: [mode, is_first_run, shaping, warnings, findings, line, has_gaps, rate_bps, limit_bps, limit_min_bps, limit_max_bps, upload_rate_bps, upload_limit_bps, has_ledger, quotas, samples]
      properties:
        mode: {$ref: "#/components/schemas/Mode"}
        is_first_run: {type: boolean, description: "Whether the mode is `watch`, and this router has never shaped"}
        shaping: {type: boolean}
        warnings: {$ref: "#/components/schemas/Texts"}
        findings: {type: array, items: {$ref: "#/components/schemas/Finding"}}
        line: {$ref: "#/components/schemas/LineState"}
        has_gaps: {type: boolean, description: Whether a real share of the traffic goes around Ownband}
        rate_bps: {type: integer}
        limit_bps: {type: integer, description: "10,000,000,000 while `auto` has not found the line's rate. No limit is in force in `watch`"}
        limit_min_bps: {type: integer, description: The bounds of autorate}
        limit_max_bps: {type: integer}
        upload_rate_bps: {type: integer}
        upload_limit_bps: {type: [integer, "null"], description: "As `limit_bps`, or null if uploads have no limit"}
        has_ledger: {type: boolean}
        quotas: {type: array, items: {$ref: "#/components/schemas/QuotaState"}, description: "The home's, and any other that is low or spent"}
        samples: {type: array, items: {$ref: "#/components/schemas/Sample"}}
    Sample:
      type: object
      required: [seconds_ago, limit_bps, is_limited, rates_bps, upload_limit_bps, upload_rates_bps, delay_down_ms, delay_up_ms]
      properties:
        seconds_ago: {type: number, description: There is one for every two seconds}
        limit_bps: {type: integer}
        is_limited: {type: boolean, description: Whether the limit held the download back}
        rates_bps: {$ref: "#/components/schemas/CategoryRates"}
        upload_limit_bps: {type: [integer, "null"]}
        upload_rates_bps: {$ref: "#/components/schemas/CategoryRates"}
        delay_down_ms: {type: [number, "null"], description: The delay that queues added. Null if it was not measured}
        delay_up_ms: {type: [number, "null"]}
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
      required: [id, mac, device, os, kind, is_renamed, merged, addresses, idle_seconds, rate_bps, upload_rate_bps, first_seconds, settings, upload_limit_bps, standing, apps]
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
        upload_rate_bps: {type: integer}
        first_seconds: {type: [integer, "null"], description: For how much longer it comes first}
        settings: {$ref: "#/components/schemas/Settings"}
        upload_limit_bps: {$ref: "#/components/schemas/LimitSetting", description: "Without one, the other cap holds for uploads too"}
        standing: {$ref: "#/components/schemas/Standing"}
        apps: {type: array, items: {$ref: "#/components/schemas/Activity"}}
    Activity:
      type: object
      required: [app, category, rate_bps, upload_rate_bps, limit_bps]
      properties:
        app: {type: [string, "null"]}
        category: {$ref: "#/components/schemas/Category"}
        rate_bps: {type: integer}
        upload_rate_bps: {type: integer}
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
          required: [proto, client_port, server_ip, server_port, host, host_source, dns_name, evidence, why, bytes_down, bytes_up, path, rate_bps, correctable]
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
            correctable: {type: [string, "null"], description: The domain or address to offer for `/corrections`}
    Priorities:
      type: object
      required: [categories, apps]
      properties:
        categories: {type: array, items: {$ref: "#/components/schemas/Priority"}}
        apps: {type: array, items: {$ref: "#/components/schemas/Priority"}}
    Priority:
      type: object
      required: [name, title, aliases, is_game, category, settings, upload_limit_bps]
      properties:
        title: {type: string, description: The name as people spell it}
        aliases: {type: array, items: {type: string}, description: "Other names to search by, in lower case"}
        is_game: {type: boolean, description: Whether a rule for `games` covers it}
        upload_limit_bps: {$ref: "#/components/schemas/LimitSetting"}
        name: {type: string}
        category: {$ref: "#/components/schemas/Category"}
        settings: {$ref: "#/components/schemas/Settings"}
    Corrections: {type: array, items: {$ref: "#/components/schemas/Correction"}}
    Correction:
      type: object
      required: [host, app, category, is_own_app]
      properties:
        host: {type: string, description: A domain or an address}
        app: {type: string, description: "While the config no longer has this app, the correction does nothing"}
        category: {$ref: "#/components/schemas/Category"}
        is_own_app: {type: boolean, description: "Whether the host is an app of its own, with the host's name"}
    CorrectionChange:
      type: object
      description: One of the two. With a category, the host becomes an app of its own
      minProperties: 1
      maxProperties: 1
      additionalProperties: false
      properties:
        app: {type: string, description: An app's name or alias}
        category: {$ref: "#/components/schemas/Category"}
    Usage:
      type: object
      required: [is_recording, starts, utc_offsets, buckets, upload_buckets, delays_ms, bytes_down, bytes_up, count, rows]
      properties:
        is_recording: {type: boolean}
        starts: {$ref: "#/components/schemas/Integers", description: "Of each minute, hour or day. For a `span`, the last is the present one"}
        utc_offsets: {$ref: "#/components/schemas/Integers", description: "Of the router's clock then, in seconds"}
        buckets: {$ref: "#/components/schemas/Integers", description: The download of all rows in each}
        upload_buckets: {$ref: "#/components/schemas/Integers", description: Their upload}
        delays_ms:
          description: The delay that queues added in each, on the whole line. Null where it was not measured
          type: object
          required: [down, up]
          properties:
            down: {type: array, items: {type: [number, "null"]}}
            up: {type: array, items: {type: [number, "null"]}}
        bytes_down: {type: integer}
        bytes_up: {type: integer}
        count: {type: integer, description: "Of rows, listed or not"}
        rows: {type: array, items: {$ref: "#/components/schemas/UsageRow"}}
    UsageRow:
      type: object
      required: [device, name, app, bytes_down, bytes_up, buckets, upload_buckets]
      properties:
        device: {type: [string, "null"], description: "Null if it is not by device, and for those too small to keep apart"}
        name: {type: [string, "null"]}
        app: {type: [string, "null"], description: Likewise. Traffic of no app is `unknown`}
        bytes_down: {type: integer}
        bytes_up: {type: integer}
        buckets: {type: [array, "null"], items: {type: integer}, description: For the first six}
        upload_buckets: {type: [array, "null"], items: {type: integer}, description: Null for a row that is not charted}
    Slot: {type: object, required: [start, end], properties: {start: {type: integer}, end: {type: integer}}}
    CreditReport:
      type: object
      required: [state, slot, allocation, budget, share, cap, plan, past, wish, fault, state_fault]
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
        allocation: {type: string, enum: [fixed, proportional], description: What a spend buys}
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
      required: [slot, spend, rate, is_posted, is_important]
      properties:
        slot: {$ref: "#/components/schemas/Slot"}
        spend: {type: number}
        rate: {type: number, description: The Mbit/s that the spend is expected to buy}
        is_posted: {type: boolean}
        is_important: {type: boolean}
    Settled:
      type: object
      required: [slot, spend, granted, inflow, budget]
      properties:
        slot: {$ref: "#/components/schemas/Slot"}
        spend: {type: [number, "null"]}
        granted: {type: number, description: "The grant, up to the spend"}
        inflow: {type: number}
        budget: {type: number, description: Afterwards}
        proportional:
          description: Present if the slot was sold in proportion to the bids
          type: object
          required: [granted, price, bidders]
          properties:
            granted: {type: number, description: "The whole grant, in Mbit/s"}
            price: {type: number, description: The credits charged for each Mbit/s}
            bidders: {type: integer}
    # The names under which these schemas were released, for clients that are generated from this file.
    History: {$ref: "#/components/schemas/Usage"}
    Row: {$ref: "#/components/schemas/UsageRow"}
    Setting: {oneOf: [{$ref: "#/components/schemas/WeightSetting"}, {$ref: "#/components/schemas/LimitSetting"}]}
