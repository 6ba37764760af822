CREATE TABLE team (id INT NOT NULL, name VARCHAR NOT NULL, budget DECIMAL(8, 2)) AS VALUES
  (0, 'red', 10.50), (1, 'blå', -3.25), (2, 'a_c', NULL);

CREATE TABLE player (id SMALLINT NOT NULL, team INT NOT NULL, former INT, score TINYINT, fit BOOLEAN NOT NULL) AS VALUES
  (1, 0, 1, 6, true), (2, 0, NULL, -3, false), (3, 1, 0, 7, true), (4, 1, 5, NULL, true), (5, 0, 1, 20, true);

CREATE TABLE lap AS SELECT CAST(value AS SMALLINT) AS n FROM generate_series(1, 240);

CREATE TABLE sample AS SELECT id, id AS scratch, CAST(day AS DATE) AS day, CAST(moment AS TIMESTAMP(3)) AS moment,
  CAST(CAST(moment AS TIMESTAMP) AS TIME) AS clock, arrow_cast(id * 90, 'Duration(Second)') AS span,
  CAST(ratio AS DOUBLE) AS ratio, CAST(ratio AS REAL) AS rough, CAST(big AS BIGINT UNSIGNED) AS big,
  CAST(wide AS DECIMAL(38, 0)) AS wide, note, bytes, arrow_cast(note, 'Dictionary(Int8, Utf8)') AS coded
FROM (VALUES
  (1, '2024-01-31', '2024-02-29 13:45:10.250', '2.5', '18446744073709551615', '10000000000000000000000000000000000000',
    'a note that needs more than one cell', X'6869'),
  (2, '1969-12-31', '1969-12-31 23:59:59', '-0.125', '0', '-7', NULL, X'')
) AS t (id, day, moment, ratio, big, wide, note, bytes);
