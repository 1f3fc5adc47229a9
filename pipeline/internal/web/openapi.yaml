openapi: 3.0.3
info:
  title: cutwatch
  version: "1"
  description: |
    The daemon's page and API. What is unknown is left out of an answer, and later releases may
    add fields. Times are RFC 3339. `low` and `high` bound a 90% interval. An action that is
    answered with success holds for the cuts that start after it.
security: [{}, {bearer: []}, {basic: []}]
paths:
  /:
    get:
      operationId: fleetPage
      summary: The page of all machines
      parameters:
        - {name: attention, in: query, allowEmptyValue: true, schema: {type: string}, description: Only the machines that need attention.}
      responses:
        "200": {$ref: "#/components/responses/Page"}
        default: {$ref: "#/components/responses/Error"}
  /machines/{id}:
    parameters: [$ref: "#/components/parameters/id"]
    get:
      operationId: machinePage
      summary: The page of one machine
      responses:
        "200": {$ref: "#/components/responses/Page"}
        "404": {$ref: "#/components/responses/Page"}
        default: {$ref: "#/components/responses/Error"}
  /machines/{id}/history:
    parameters: [$ref: "#/components/parameters/id"]
    get:
      operationId: historyPage
      summary: The page of a machine's earlier cuts, alerts and gaps
      parameters: [$ref: "#/components/parameters/to"]
      responses:
        "200": {$ref: "#/components/responses/Page"}
        "400": {$ref: "#/components/responses/Page"}
        "404": {$ref: "#/components/responses/Page"}
        "503": {$ref: "#/components/responses/Page"}
        default: {$ref: "#/components/responses/Error"}
  /static/{file}:
    get:
      operationId: staticFile
      summary: A script, style sheet or icon of the page
      parameters: [{name: file, in: path, required: true, schema: {type: string}}]
      responses:
        "200":
          description: The file.
          content: {text/css: {}, text/javascript: {}, image/svg+xml: {}}
        "304": {description: It has not changed.}
        default: {$ref: "#/components/responses/Error"}
  /healthz:
    get:
      operationId: health
      summary: Whether the broker and InfluxDB are there
      responses:
        "200":
          description: They are. Otherwise the answer is 503, with the reason.
          content:
            application/json:
              schema: {type: object, required: [status], properties: {status: {type: string, enum: [ok]}}}
        default: {$ref: "#/components/responses/Error"}
  /metrics:
    get:
      operationId: metrics
      summary: Counters for Prometheus
      responses:
        "200": {description: Prometheus's text format., content: {text/plain: {}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/openapi.yaml:
    get:
      operationId: openAPI
      summary: This file
      responses:
        "200": {description: OpenAPI 3.0., content: {application/yaml: {}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/whoami:
    get:
      operationId: whoami
      summary: The caller's role
      responses:
        "200":
          description: A viewer may only GET.
          content:
            application/json:
              schema: {type: object, required: [role], properties: {role: {type: string, enum: [operator, viewer]}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/jobs:
    get:
      operationId: listJobs
      summary: The jobs in force, and what is wrong with any job file
      responses:
        "200":
          description: By name.
          content: {application/json: {schema: {$ref: "#/components/schemas/Jobs"}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/alerts:
    get:
      operationId: listAlerts
      summary: The alerts that are pending or firing, newest first
      description: In a cluster, the header Cutwatch-Unanswered counts the machines whose alerts are unknown just now.
      responses:
        "200": {$ref: "#/components/responses/Alerts"}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/alerts/{alert}/acknowledge:
    post:
      operationId: acknowledgeAlert
      summary: Record that someone has seen an alert
      parameters: [{name: alert, in: path, required: true, schema: {type: string}}]
      responses:
        "200":
          description: The alert, which stays active until its trouble is over.
          content: {application/json: {schema: {$ref: "#/components/schemas/Alert"}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/machines:
    get:
      operationId: listMachines
      summary: Every machine's present state
      description: In a cluster, a machine for which no daemon answers is stale, and the header Cutwatch-Unanswered counts those.
      responses:
        "200":
          description: By id.
          content: {application/json: {schema: {type: array, items: {$ref: "#/components/schemas/Machine"}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/machines/{id}:
    parameters: [$ref: "#/components/parameters/id"]
    get:
      operationId: getMachine
      summary: One machine's present state
      responses:
        "200":
          description: The machine.
          content: {application/json: {schema: {$ref: "#/components/schemas/Machine"}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/machines/{id}/alerts:
    parameters: [$ref: "#/components/parameters/id"]
    get:
      operationId: listAlertChanges
      summary: Each change of a machine's alerts, oldest first
      parameters: [$ref: "#/components/parameters/from", $ref: "#/components/parameters/to", $ref: "#/components/parameters/limit"]
      responses:
        "200": {$ref: "#/components/responses/Alerts"}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/machines/{id}/gaps:
    parameters: [$ref: "#/components/parameters/id"]
    get:
      operationId: listGaps
      summary: The stretches of samples that are lost
      parameters: [$ref: "#/components/parameters/from", $ref: "#/components/parameters/to", $ref: "#/components/parameters/limit"]
      responses:
        "200":
          description: Oldest first.
          content: {application/json: {schema: {type: array, items: {$ref: "#/components/schemas/Gap"}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/machines/{id}/cuts:
    parameters: [$ref: "#/components/parameters/id"]
    get:
      operationId: listCuts
      summary: A machine's finished cuts
      parameters:
        - $ref: "#/components/parameters/from"
        - $ref: "#/components/parameters/to"
        - $ref: "#/components/parameters/limit"
        - $ref: "#/components/parameters/job"
      responses:
        "200":
          description: Oldest first. For earlier ones, ask again with `to` set to the first one's start.
          content: {application/json: {schema: {type: array, items: {$ref: "#/components/schemas/Cut"}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/machines/{id}/cuts.csv:
    parameters: [$ref: "#/components/parameters/id"]
    get:
      operationId: downloadCuts
      summary: A machine's finished cuts, for a spreadsheet
      parameters:
        - $ref: "#/components/parameters/from"
        - $ref: "#/components/parameters/to"
        - {name: limit, in: query, schema: {type: integer, minimum: 1, maximum: 10000}, description: Only so many of the newest. By default all.}
        - $ref: "#/components/parameters/job"
      responses:
        "200":
          description: Oldest first. Text that starts like a formula has an apostrophe put before it.
          content: {text/csv: {}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/machines/{id}/cuts/{cut}:
    parameters: [$ref: "#/components/parameters/id", $ref: "#/components/parameters/cut"]
    get:
      operationId: getCut
      summary: One cut, finished or in progress
      responses:
        "200":
          description: The cut.
          content: {application/json: {schema: {$ref: "#/components/schemas/Cut"}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/machines/{id}/cuts/{cut}/detail:
    parameters: [$ref: "#/components/parameters/id", $ref: "#/components/parameters/cut"]
    get:
      operationId: getCutDetail
      summary: The curves behind a cut's numbers
      responses:
        "200":
          description: The curves.
          content: {application/json: {schema: {$ref: "#/components/schemas/Detail"}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/machines/{id}/cuts/{cut}/report:
    parameters: [$ref: "#/components/parameters/id", $ref: "#/components/parameters/cut"]
    get:
      operationId: getCutReport
      summary: A cut's printable, self-contained report
      responses:
        "200": {$ref: "#/components/responses/Page"}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/machines/{id}/learning:
    parameters: [$ref: "#/components/parameters/id"]
    get:
      operationId: getLearning
      summary: What a machine has learned of a job
      parameters: [{name: job, in: query, schema: {type: string}, description: By default the current one.}]
      responses:
        "200":
          description: Readings, their score, the baseline and the last tool change.
          content: {application/json: {schema: {$ref: "#/components/schemas/Learning"}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/machines/{id}/job:
    parameters: [$ref: "#/components/parameters/id"]
    put:
      operationId: chooseJob
      summary: Choose the job
      requestBody:
        required: true
        content:
          application/json:
            schema: {type: object, required: [job], properties: {job: {type: string, description: Empty for no job.}}}
      responses:
        "204": {$ref: "#/components/responses/Done"}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/machines/{id}/serials:
    parameters: [$ref: "#/components/parameters/id"]
    post:
      operationId: giveSerial
      summary: Give a part its serial number
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [serial]
              properties:
                serial: {type: string, maxLength: 100}
                cut: {type: string, description: The cut that made or is making the part. By default the next.}
      responses:
        "204": {$ref: "#/components/responses/Done"}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/machines/{id}/readings:
    parameters: [$ref: "#/components/parameters/id"]
    post:
      operationId: enterReadings
      summary: Enter gauge readings, all of them or none
      description: A reading that is in force already is not doubled, so a request can be sent again.
      requestBody:
        required: true
        content:
          application/json:
            schema:
              oneOf:
                - $ref: "#/components/schemas/Entry"
                - {type: array, items: {$ref: "#/components/schemas/Entry"}}
          text/csv:
            example: "serial,roundness_um,diameter_mm\nA-1042,2.1,32.004\n"
      responses:
        "200":
          description: The readings as they are kept.
          content: {application/json: {schema: {type: array, items: {$ref: "#/components/schemas/Reading"}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/machines/{id}/readings/{reading}:
    parameters: [$ref: "#/components/parameters/id", {name: reading, in: path, required: true, schema: {type: string}}]
    delete:
      operationId: withdrawReading
      summary: Withdraw a gauge reading
      responses:
        "204": {$ref: "#/components/responses/Done"}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/machines/{id}/tool-changes:
    parameters: [$ref: "#/components/parameters/id"]
    post:
      operationId: recordToolChange
      summary: Record that the tool is fresh
      requestBody:
        content:
          application/json:
            schema:
              type: object
              properties:
                job: {type: string, description: By default the current one.}
                note: {type: string, maxLength: 1000}
      responses:
        "204": {$ref: "#/components/responses/Done"}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/machines/{id}/baseline:
    parameters: [$ref: "#/components/parameters/id"]
    post:
      operationId: teachBaseline
      summary: Forget the baseline, and learn it again
      requestBody:
        content:
          application/json:
            schema:
              type: object
              properties:
                job: {type: string, description: By default the current one.}
                cuts: {type: array, maxItems: 20, items: {type: string}, description: Good cuts to begin with. The next good ones complete it.}
      responses:
        "204": {$ref: "#/components/responses/Done"}
        default: {$ref: "#/components/responses/Error"}

components:
  securitySchemes:
    bearer: {type: http, scheme: bearer}
    basic: {type: http, scheme: basic}
  parameters:
    id: {name: id, in: path, required: true, schema: {type: string}, description: The machine.}
    cut: {name: cut, in: path, required: true, schema: {type: string}, description: The cut's id.}
    from: {name: from, in: query, schema: {type: string, format: date-time}, description: From this time on.}
    to: {name: to, in: query, schema: {type: string, format: date-time}, description: Before this time.}
    limit: {name: limit, in: query, schema: {type: integer, minimum: 1, maximum: 10000, default: 200}, description: Only so many of the newest.}
    job: {name: job, in: query, schema: {type: string}, description: Only this job's.}
  responses:
    Done: {description: It is done and stored.}
    Page: {description: HTML for a person., content: {text/html: {}}}
    Alerts:
      description: The alerts.
      content: {application/json: {schema: {type: array, items: {$ref: "#/components/schemas/Alert"}}}}
    Error:
      description: |
        400: the request is wrong. 401: it lacks a valid token. 403: a viewer tried to act, or a
        browser sent it from another site. 404: there is no such thing. 413: it is over 1 MiB.
        503: InfluxDB or the broker is away, so try again.
      content:
        application/json:
          schema: {type: object, required: [error], properties: {error: {type: string, description: The cause and what to do.}}}
  schemas:
    Time: {type: string, format: date-time}
    Words: {type: array, items: {type: string}}
    Numbers: {type: array, items: {type: number}}
    Quantity: {type: string, enum: [roundness_um, ra_um, size_um]}
    Interval:
      type: object
      required: [value, low, high]
      properties: {value: {type: number}, low: {type: number}, high: {type: number}}
    Jobs:
      type: object
      required: [jobs, problems]
      properties:
        problems: {$ref: "#/components/schemas/Words"}
        jobs:
          type: array
          items:
            type: object
            required: [name, model, version]
            properties:
              name: {type: string}
              model: {type: string, enum: [shaft, boring-bar, multi-mass, adaptive-head]}
              version: {type: string}
              notes: {type: string}
              diameter_mm: {type: number}
    Machine:
      type: object
      required: [id, state, light, alerts]
      properties:
        id: {type: string}
        daemon: {type: string, description: "The name of the daemon that serves it, where several share a database."}
        state:
          type: string
          enum: [cutting, idle, catching-up, stale, offline]
          description: Only while it is cutting or idle is the rest of the present.
        light: {type: string, enum: [green, amber, red]}
        job: {type: string}
        last_sample: {$ref: "#/components/schemas/Time"}
        next_serial: {type: string}
        live: {$ref: "#/components/schemas/Cut"}
        last_cut: {$ref: "#/components/schemas/Cut"}
        alerts: {type: array, items: {$ref: "#/components/schemas/Alert"}}
        levels: {type: array, items: {$ref: "#/components/schemas/Level"}}
        agent: {$ref: "#/components/schemas/Agent"}
        controller:
          type: object
          properties:
            speed_rpm: {type: number}
            feed_mm_rev: {type: number}
            program: {type: string}
            tool: {type: string}
            part_count: {type: integer}
            part_started: {$ref: "#/components/schemas/Time"}
            spindle_stopped: {type: boolean, description: The controller gives a speed of zero.}
    Level:
      type: object
      description: About a second of one channel, in its role's unit.
      properties:
        role: {type: string}
        start: {$ref: "#/components/schemas/Time"}
        min: {type: number}
        mean: {type: number}
        max: {type: number}
        rms: {type: number, description: About the mean.}
        samples: {type: integer}
        missed: {type: integer}
        clipped: {type: integer}
    Agent:
      type: object
      required: [agent, online]
      properties:
        agent: {type: string}
        online: {type: boolean}
        version: {type: string}
        stopped: {type: boolean, description: It went offline on purpose.}
        clock_synced: {type: boolean}
        spool_bytes: {type: integer}
        backlog_frames: {type: integer}
        warnings: {$ref: "#/components/schemas/Words"}
        sensors:
          type: array
          items:
            type: object
            properties:
              role: {type: string}
              device: {type: string}
              rate_hz: {type: number}
              samples: {type: integer}
              missed: {type: integer}
              clipped: {type: integer}
              fault: {type: string}
    Alert:
      type: object
      required: [id, machine, kind, state, since, changed, summary, certainty]
      properties:
        id: {type: string, description: The same from pending to resolved.}
        machine: {type: string, description: "`_daemon` or `_daemon.NAME` for a daemon's own."}
        kind: {type: string, example: violation, description: Later releases may add kinds.}
        subject: {type: string, description: "A quantity, a parameter or a role."}
        state: {type: string, enum: [pending, firing, resolved]}
        job: {type: string}
        cut: {type: string}
        since: {$ref: "#/components/schemas/Time"}
        changed: {$ref: "#/components/schemas/Time"}
        fired: {$ref: "#/components/schemas/Time"}
        acknowledged: {$ref: "#/components/schemas/Time"}
        late: {type: boolean, description: It was found in a backlog.}
        summary: {type: string}
        certainty: {type: string}
        probability: {type: number}
        cause: {type: string}
        advice: {type: string}
        resolution: {type: string}
    Gap:
      type: object
      required: [start, end, reason]
      properties:
        machine: {type: string}
        stream: {type: string}
        from_frame: {type: integer, description: The first lost frame.}
        to_frame: {type: integer, description: The frame after the last. It equals `from_frame` where a stream broke off and the count is unknown.}
        start: {$ref: "#/components/schemas/Time"}
        end: {$ref: "#/components/schemas/Time"}
        reason: {type: string}
    Cut:
      type: object
      required: [id, start, duration_s]
      properties:
        id: {type: string}
        machine: {type: string}
        job: {type: string}
        job_version: {type: string}
        program: {type: string}
        tool: {type: string}
        serial: {type: string}
        pass: {type: integer, description: "Counts the part's cuts from 1."}
        start: {$ref: "#/components/schemas/Time"}
        duration_s: {type: number}
        live: {type: boolean, description: An estimate made while the tool still cuts.}
        incomplete: {type: boolean, description: Data was lost. It never passes.}
        roughing: {type: boolean, description: It is not held to the tolerances.}
        speed_rpm: {type: number}
        feed_mm_rev: {type: number}
        depth_mm: {type: number}
        force_n: {$ref: "#/components/schemas/Forces"}
        force_std_error_n: {$ref: "#/components/schemas/Forces"}
        chatter:
          type: object
          required: [detected]
          properties:
            detected: {type: boolean}
            frequency_hz: {type: number}
            ratio: {type: number, description: The vibration over that of a good cut.}
            evidence: {type: string}
            advice: {type: string}
        fit: {$ref: "#/components/schemas/Fit"}
        roundness_um: {$ref: "#/components/schemas/Prediction"}
        ra_um: {$ref: "#/components/schemas/Prediction"}
        size_um: {$ref: "#/components/schemas/Prediction"}
        steps:
          type: array
          description: One for each cutter of a bar that has several. The cut's own predictions are the worst step's.
          items:
            type: object
            required: [cutter]
            properties:
              cutter: {type: integer}
              roundness_um: {$ref: "#/components/schemas/Prediction"}
              ra_um: {$ref: "#/components/schemas/Prediction"}
              size_um: {$ref: "#/components/schemas/Prediction"}
        stretches:
          type: array
          description: The stretches of steady load, if the load changed along the pass. The cut's own predictions are the worst stretch's.
          items:
            type: object
            required: [start_s, duration_s]
            properties:
              start_s: {type: number, description: From the cut's start.}
              duration_s: {type: number}
              force_n: {$ref: "#/components/schemas/Forces"}
              roundness_um: {$ref: "#/components/schemas/Prediction"}
              ra_um: {$ref: "#/components/schemas/Prediction"}
              size_um: {$ref: "#/components/schemas/Prediction"}
        events:
          type: array
          description: Changes of load too short to be a stretch. The revolutions that they touch are not judged.
          items:
            type: object
            required: [kind, start_s, duration_s, load_ratio]
            properties:
              kind: {type: string, description: "`load-spike`, `load-drop` or `shoulder`."}
              start_s: {type: number, description: From the cut's start.}
              duration_s: {type: number}
              load_ratio: {type: number, description: The extreme load over the steady one before it.}
        unknown: {type: object, additionalProperties: {type: string}, description: Why a quantity was not predicted.}
        wear: {$ref: "#/components/schemas/Wear"}
        chip:
          type: object
          properties:
            shear_angle_deg: {type: number}
            friction: {type: number}
            contact_length_mm: {type: number}
            peak_stress_mpa: {type: number}
            limit_mpa: {type: number}
        power_kw: {type: number}
        workholding:
          type: object
          properties: {needed_n: {type: number}, margin: {type: number, description: Under 1 the part may slip.}}
        forecasts:
          type: array
          items:
            type: object
            properties:
              quantity: {$ref: "#/components/schemas/Quantity"}
              parts_left: {$ref: "#/components/schemas/Interval"}
              soon: {type: boolean}
        drift:
          type: array
          items:
            type: object
            properties:
              parameter: {type: string}
              value: {type: number}
              low: {type: number}
              high: {type: number}
              cause: {type: string, description: Set when the value has left its learned range.}
        notes: {$ref: "#/components/schemas/Words"}
    Forces:
      type: object
      properties: {radial: {type: number}, tangential: {type: number}, axial: {type: number}}
    Fit:
      type: object
      required: [model, ok]
      properties:
        model: {type: string}
        ok: {type: boolean}
        reason: {type: string}
        explained: {type: number, description: The share of the signal that the model accounts for.}
        findings: {$ref: "#/components/schemas/Words"}
        parameters:
          type: object
          additionalProperties:
            type: object
            required: [value, std_error]
            properties: {value: {type: number}, std_error: {type: number}}
    Prediction:
      type: object
      description: What a gauge would read, in µm. Size is the diameter's error.
      required: [value, low, high, calibrated]
      properties:
        value: {type: number}
        low: {type: number}
        high: {type: number}
        limit: {type: number}
        lower_limit: {type: number}
        p_violation: {type: number, minimum: 0, maximum: 1}
        verdict: {type: string, enum: [pass, undecided, fail]}
        reason: {type: string, description: Why the value cannot be relied on. It then never passes.}
        calibrated: {type: boolean}
        model_value: {type: number, description: The value before calibration.}
        cause: {type: string}
        advice: {type: string}
        budget:
          type: array
          items: {type: object, properties: {name: {type: string}, value_um: {type: number}}}
    Wear:
      type: object
      properties:
        flank_mm: {$ref: "#/components/schemas/Interval"}
        limit_mm: {type: number}
        readings: {type: integer, description: How many readings of wear the estimate has learned from.}
        p_worn: {type: number}
        spoils: {$ref: "#/components/schemas/Quantity"}
        life_used: {type: number}
        time_left_min: {type: number}
        breakage: {type: string}
        fresh: {type: object, additionalProperties: true, description: What the analyser measures wear from. Its fields may change.}
    Detail:
      type: object
      properties:
        section_um: {$ref: "#/components/schemas/Numbers"}
        signal: {$ref: "#/components/schemas/Curve"}
        spectrum: {$ref: "#/components/schemas/Curve"}
    Curve:
      type: object
      description: Values at start + i·step, in seconds or Hz.
      properties:
        role: {type: string}
        unit: {type: string}
        start: {type: number}
        step: {type: number}
        measured: {$ref: "#/components/schemas/Numbers"}
        modelled: {$ref: "#/components/schemas/Numbers"}
    Typed:
      description: A number, or text with a decimal point or comma.
      oneOf: [{type: number}, {type: string, example: "2,5"}]
    Entry:
      type: object
      description: The part is named by its cut or by its serial number.
      required: [quantity, value]
      properties:
        cut: {type: string}
        serial: {type: string}
        quantity: {type: string, enum: [roundness_um, ra_um, size_um, diameter_mm, wear_mm]}
        value: {$ref: "#/components/schemas/Typed"}
        error_um: {$ref: "#/components/schemas/Typed"}
        note: {type: string, maxLength: 1000}
    Reading:
      type: object
      required: [id, cut, entered, quantity, value_um]
      properties:
        id: {type: string}
        cut: {type: string}
        entered: {$ref: "#/components/schemas/Time"}
        quantity: {type: string, enum: [roundness_um, ra_um, size_um, wear_mm]}
        value_um: {type: number, description: "In µm for every quantity, flank wear included."}
        error_um: {type: number}
        note: {type: string}
    Learning:
      type: object
      required: [job, readings, scores, baseline_cuts, baseline_wanted]
      properties:
        job: {type: string}
        readings: {type: array, items: {$ref: "#/components/schemas/Reading"}}
        baseline_cuts: {$ref: "#/components/schemas/Words"}
        baseline_wanted: {type: integer}
        tool_changed: {$ref: "#/components/schemas/Time"}
        scores:
          type: array
          items:
            type: object
            properties:
              quantity: {$ref: "#/components/schemas/Quantity"}
              readings: {type: integer}
              bias_um: {type: number, description: The mean of prediction less reading.}
              mean_error_um: {type: number, description: The mean size of that.}
              coverage: {type: number, description: The share of readings inside the interval.}
