-- What format 3 adds to formats 1 and 2.

-- The rate of the home's plan, in bit/s, or 0 if it is not known.
ALTER TABLE gateways ADD COLUMN plan BIGINT NOT NULL DEFAULT 0;

-- The terms on which each slot was sold. They are null for slots that an earlier format settled.
ALTER TABLE slots ADD COLUMN capacity BIGINT;
ALTER TABLE slots ADD COLUMN homes BIGINT;
ALTER TABLE slots ADD COLUMN allocation TEXT;
ALTER TABLE slots ADD COLUMN bidders BIGINT;
ALTER TABLE slots ADD COLUMN price BIGINT; -- for 1 Mbit/s

-- A removed segment keeps its row, so that its id is never used again and its journal can still be audited.
ALTER TABLE segments ADD COLUMN removed BIGINT NOT NULL DEFAULT 0;

CREATE TABLE readers (
    id BIGINT PRIMARY KEY,
    name TEXT NOT NULL UNIQUE,
    token_hash TEXT NOT NULL UNIQUE,
    created BIGINT -- null for the token of format 2
);
INSERT INTO readers (id, name, token_hash) SELECT 1, 'reader-1', reader_hash FROM ledger WHERE reader_hash IS NOT NULL;
ALTER TABLE ledger DROP COLUMN reader_hash;

-- When each gateway last sent a request. It is apart from `gateways`, which every settlement reads.
CREATE TABLE contacts (
    segment BIGINT NOT NULL,
    gateway BIGINT NOT NULL,
    at BIGINT NOT NULL,
    PRIMARY KEY (segment, gateway)
) /*keyed*/;

-- A segment's books as they stood after entry seq. The journal up to there may be deleted.
CREATE TABLE checkpoints (
    segment BIGINT NOT NULL,
    seq BIGINT NOT NULL,
    part BIGINT NOT NULL,
    seal BIGINT NOT NULL, -- seq of the entry that holds the hash of all parts
    body TEXT NOT NULL, -- JSON
    PRIMARY KEY (segment, seq, part)
);

-- The service changes this row to learn whether it can write.
CREATE TABLE probe (writes BIGINT NOT NULL);
INSERT INTO probe VALUES (0);
