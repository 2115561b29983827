-- A monitor's history, format 1.
-- Clock times are ISO 8601 in UTC. A series' own times are written as the series writes them.

-- Values are JSON. Among the keys: name, active (the conditions that hold), results, failures,
-- last_good, bundle, due and file (the monitor's, from this folder). A later release may add keys.
CREATE TABLE state (key TEXT PRIMARY KEY, value TEXT NOT NULL);

CREATE TABLE checks (
    id INTEGER PRIMARY KEY,
    at TEXT NOT NULL,
    error TEXT NOT NULL,  -- empty after a good check
    bundle TEXT,
    last_vintage INTEGER NOT NULL,  -- with last_alert, how far checks have reported
    last_alert INTEGER NOT NULL
);

-- Bytes on the disk that are not yet accepted or refused. The columns are those of vintages.
CREATE TABLE arrivals (
    id INTEGER PRIMARY KEY,
    batch INTEGER NOT NULL,
    at TEXT NOT NULL,
    stage TEXT NOT NULL,
    sha256 TEXT NOT NULL,
    file TEXT NOT NULL,
    source TEXT NOT NULL
);

CREATE TABLE vintages (
    id INTEGER PRIMARY KEY,
    batch INTEGER NOT NULL,  -- shared by those that one check read
    at TEXT NOT NULL,
    stage TEXT NOT NULL,
    sha256 TEXT NOT NULL,
    file TEXT NOT NULL,
    source TEXT NOT NULL,  -- JSON: its address and credit
    n INTEGER NOT NULL,
    last_time TEXT,
    last_value REAL,
    fresh TEXT NOT NULL,  -- from when its age counts
    new INTEGER NOT NULL,
    revised INTEGER NOT NULL,
    withdrawn INTEGER NOT NULL,
    largest REAL,  -- the largest revision, with its sign
    largest_time TEXT
);
CREATE INDEX vintages_by_stage ON vintages (stage, id);
CREATE INDEX vintages_by_file ON vintages (file);

CREATE TABLE alerts (
    number INTEGER PRIMARY KEY,
    id TEXT NOT NULL UNIQUE,
    at TEXT NOT NULL,
    name TEXT NOT NULL,
    event TEXT NOT NULL,  -- began, ended or happened
    text TEXT NOT NULL
);

CREATE TABLE deliveries (
    alert INTEGER NOT NULL REFERENCES alerts (number),
    channel TEXT NOT NULL,  -- a hash of the URL as written
    attempts INTEGER NOT NULL DEFAULT 0,
    error TEXT NOT NULL DEFAULT '',
    sent TEXT,  -- null while it waits; beside an error, when it was given up
    PRIMARY KEY (alert, channel)
);
CREATE INDEX deliveries_waiting ON deliveries (channel, alert) WHERE sent IS NULL;

CREATE TABLE issues (
    id INTEGER PRIMARY KEY,
    at TEXT NOT NULL,
    stage TEXT NOT NULL,
    series TEXT NOT NULL,  -- its label, with a number after a change of basis (see state's bases)
    origin TEXT NOT NULL,
    bundle TEXT NOT NULL
);
CREATE INDEX issues_by_stage ON issues (stage, series, id);
CREATE INDEX issues_by_origin ON issues (stage, series, origin);

-- An issue's chances, events and standards, as JSON rows of stage, kind, name, time, value and
-- definition. A check adds the table if it is missing.
CREATE TABLE details (issue INTEGER PRIMARY KEY, content TEXT);

CREATE TABLE forecasts (
    issue INTEGER NOT NULL REFERENCES issues (id),
    lead INTEGER NOT NULL,
    time TEXT NOT NULL,
    forecast REAL,
    lower REAL,
    upper REAL,
    naive REAL,
    mean REAL,
    seasonal_naive REAL,
    value REAL,  -- as first published, once it is scored
    waiting INTEGER NOT NULL,
    PRIMARY KEY (issue, lead)
);
CREATE INDEX forecasts_waiting ON forecasts (issue, lead) WHERE waiting;

CREATE TABLE scores (
    stage TEXT NOT NULL,
    series TEXT NOT NULL,
    lead INTEGER NOT NULL,
    model TEXT NOT NULL,  -- forecast, a baseline, "stage NAME" (a standard), or "beside NAME": the forecast
                          -- at only those times for which that standard has one
    n INTEGER NOT NULL,
    squared REAL NOT NULL,  -- with absolute, sums of errors
    absolute REAL NOT NULL,
    inside INTEGER NOT NULL,  -- how many fell in the prediction interval
    PRIMARY KEY (stage, series, lead, model)
);

-- Private. If they are deleted, the next check draws them again.
CREATE TABLE views (name TEXT PRIMARY KEY, content BLOB NOT NULL);
