-- A recording of format 1, with every kind of note. Every later release must open it: never edit it.
PRAGMA application_id = 1751739467;
PRAGMA user_version = 1;
CREATE TABLE arrivals (id INTEGER PRIMARY KEY, time REAL NOT NULL, kind TEXT, data BLOB NOT NULL);
CREATE INDEX notes ON arrivals (kind) WHERE kind IS NOT NULL;
INSERT INTO arrivals (time, kind, data) VALUES
    (0.0, 'start', CAST('{"started": 1797829200.0, "source": "COM3", "text": {"separator": ";", "decimal": ",", "encoding": null}}' AS BLOB)),
    (0.0, 'model', CAST('{"text": "domain = \"discrete\"\ndt = 1\nA = 1\nC = 1\nQ = 1\nR = 9\nx0 = [0]\n[channels]\nz1 = \"b\"\n"}' AS BLOB)),
    (0.0, 'columns', CAST('{"names": ["a", "b"]}' AS BLOB)),
    (0.1, NULL, CAST(char(10) || '7,5;2,0' || char(10) || '7,5;3,0' || char(10) || '7,5;9' AS BLOB)),
    (0.2, 'disconnected', CAST('{"reason": "The link to COM3 was lost."}' AS BLOB)),
    (0.3, 'reconnected', CAST('{}' AS BLOB)),
    (0.3, 'overrun', CAST('{"bytes": 12}' AS BLOB)),
    (0.4, 'model', CAST('{"text": "domain = \"discrete\"\ndt = 1\nA = 1\nC = 1\nQ = 1\nR = 2\nx0 = [0]\n[channels]\nz1 = \"b\"\n"}' AS BLOB)),
    (0.5, 'push', CAST('{"applied_at": 2, "gains": "0000803f0000803f0000803f0000003f", "dimensions": [1, 0, 1]}' AS BLOB)),
    (0.6, NULL, CAST(char(10) || '7,5;4,0' || char(10) || '7,5;5,0' || char(10) AS BLOB)),
    (0.7, 'restart', CAST('{}' AS BLOB)),
    (0.8, 'end', CAST('{"whole": false, "samples": 3}' AS BLOB));
