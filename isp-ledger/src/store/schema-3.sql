-- What format 3 adds to formats 1 and 2.

-- The rate of the home's plan, in bit/s, or 0 if it is not known.
ALTER TABLE gateways ADD COLUMN plan BIGINT NOT NULL DEFAULT 0;

-- The terms on which each slot was sold. They are null for slots that an earlier format settled.
ALTER TABLE slots ADD COLUMN capacity BIGINT;
ALTER TABLE slots ADD COLUMN homes BIGINT;
ALTER TABLE slots ADD COLUMN allocation TEXT;
ALTER TABLE slots ADD COLUMN bidders BIGINT;
ALTER TABLE slots ADD COLUMN price BIGINT; -- for 1 Mbit/s
