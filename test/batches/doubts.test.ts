import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { readTable } from "../../src/cli/batches/csv-table.js";
import { doubtsAbout } from "../../src/cli/batches/doubts.js";

/** The numbers of the doubted rows, where the headings are row 1. The first column is the id. */
function doubted(lines: string[], options = {}) {
  const table = readTable(Buffer.from(lines.join("\n")), { path: "list", idHeadings: ["id"] });
  const csrs = table.headings[1] === "csr" ? [1] : [];
  const values = [...table.headings.keys()].slice(1 + csrs.length);
  const doubts = doubtsAbout(table, { id: 0, csrs, values }, options);
  return [...new Set(doubts.map((doubt) => Number(/\d+/.exec(doubt)[0])))];
}
const ofIds = (ids: string[], options = {}) => doubted(["id;", ...ids], options);

const LOTS = [
  ["100101", "100102"],
  ["PUMP-001", "PUMP-002", "PUMP-003"],
  ["dev-1", "dev-2"],
  ["001A2B3C4D5E", "001A2B3C4D5F"],
  ["00:1a:2b:3c:4d:5e", "00:1a:2b:3c:4d:5f"],
  ["P7-1", "P7-2", "GW_9.a", "GW_9.b"],
  ["Pump 11", "Pump 12"],
  ["3f2b8c1e-9a47-4d2c-b1aa-0c5e7d9f1234", "a81bc81b-dead-4e5d-abff-90865d1e13b1"],
  ["SN1001"],
];
const FOOTERS = [
  ["(2 rows affected)"],
  ["(2 Zeilen betroffen)", "Completion time: 2030-01-31T12:00:00"],
  ["Gesamtergebnis"],
  ["Totaal"],
  ["Total général"],
  ["合計"],
  ["Итого"],
  ["EOF"],
  ["end"],
  ["*** End of report ***"],
  ["Count: 2"],
  ["-----"],
  ["2030-01-31"],
  ["Exported by J. Smith on 31.01.2030", "Confidential"],
];

describe("a footer", () => {
  it.each(FOOTERS)("such as %s is stopped under any sort of id, and only it", (...footer) => {
    for (const lot of LOTS) {
      expect(ofIds([...lot, ...footer]), lot[0]).toEqual(footer.map((_, at) => lot.length + 2 + at));
    }
  });

  it.each([
    ["a bare count", ["id", "100101", "100102", "2"], [4]],
    ["a count that includes the headings", ["id", "100101", "100102", "100103", "4"], [5]],
    ["small letters", ["id", "P7-1", "P7-2", "P7-3", "Page1"], [5]],
    ["one word under codes", ["id", "dev-1", "gw-1", "sensor-1", "totaal"], [5]],
    ["one word under a common stem", ["id", "PUMP-A", "PUMP-B", "TOTAAL"], [4]],
    ["a sum of ids", ["id", "101", "102", "203"], [4]],
    ["a count in words", ["id", "Pump 11", "Pump 12", "2 rows"], [4]],
    ["a trailer record", ["id", "SN-101", "SN-102", "TRAILER2"], [4]],
    ["a label under names", ["id", "alpha", "beta", "gamma", "Razem"], [5]],
    ["empty cells", ["id,site", "Anna,x", "Berta,y", "Yhteensä,"], [4]],
    ["a sum of values", ["id,count", "Anna,4", "Berta,2", "Razem,6"], [4]],
    ["a count for a CSR", ["id,csr", "P-1,a.csr", "P-2,b.csr", "Anzahl,2"], [4]],
    ["subtotals", ["id,site", "A-1,x", "A-2,x", "A Ergebnis,", "B-1,y", "B Ergebnis,", "C-1,z"], [4, 6]],
    ["a page break", ["id", "101", "102", "Page 1 of 2", "103"], [4]],
    ["a stand-in", ["id,site", "P-1,x", "TBD,x", "P-3,x"], [3]],
  ])("is known by %s", (_sign, lines, rows) => expect(doubted(lines)).toEqual(rows));
});

describe("a cell that a spreadsheet changed", () => {
  const ANYWHERE =
    "1.23457e11 1,23E+11 1E+15 101.0 '000101 #NV #SPILL! #¡VALOR! #ДЕЛ/0! #Н/Д #### Err:502 =A1+1 NULL 1,001 １０１ 1-Mar a\u001bb";
  it.each([...ANYWHERE.split(" "), "123457000000", "8944500102198300000"])(
    "such as %s is stopped, as an id or a value, and alone",
    (cell) => {
      expect(ofIds([cell])).toEqual([2]);
      expect(doubted(["id;csr", "100;a.csr", `${cell};b.csr`, "102;c.csr"])).toEqual([3]);
      expect(doubted(["id;serial", `P-1;${cell}`])).toEqual([2]);
    },
  );

  it.each([
    [["101", "000102"], [2]],
    [["1A2B3C", "1234", "4D5E6F"], [3]],
    [["100001", "100.002", "100003"], [3]],
    [["100001", "1E5", "100003"], [3]],
    [
      ["1,001", "1,002"],
      [2, 3],
    ],
    [["13-13", "1-Mar", "14-13"], [3]],
    [
      ["4111111111111110", "4111111111111120", "4111111111111130"],
      [2, 3, 4],
    ],
  ])("is found among %j", (ids, rows) => expect(ofIds(ids)).toEqual(rows));

  it("passes once it is said to be meant, and nothing else with it", () => {
    expect(ofIds(["101", "000102", "Summa"], { accept: ["101"] })).toEqual([4]);
    expect(ofIds(["P-1", "P-2", "gateway"], { accept: ["gateway"] })).toEqual([]);
    expect(doubted(["id,Rev", "101.0,#NV"], { acceptColumn: ["rev"] })).toEqual([2]);
    expect(doubted(["id,Rev", "101.0,#NV"], { acceptColumn: ["rev", "ID"] })).toEqual([]);
  });
});

describe("an honest list", () => {
  it.each([
    ...LOTS,
    ["1", "2", "3"],
    ["10", "20", "30"],
    ["K7Q2M9XP", "4TR8ZW1B", "ABCDWXYZ", "9QW2ER4T", "12345678"],
    ["sensor_a", "sensor_b", "Sensor_C"],
    ["k7q2m9xp", "4tr8zw1b", "wrjeatny"],
    ["web-1.example.com", "web-2.example.com", "db.example.com"],
    ["{3f2b8c1e-9a47}", "{a81bc81b-dead}"],
    ["8", "9", "10", "11"],
    ["098", "099", "100", "1000"],
    ["PUMP-001", "PUMP-002", "VALVE-17"],
    ["PUMP-001", "PUMP-002", "VALVE-002"],
    ["101", "102", "103A"],
    ["101", "102", "GW-7"],
    ["A-1", "A-2", "101", "102"],
    ["web-1", "web-2", "db", "mail"],
    ["alpha", "beta", "web-1"],
    ["Anna", "Berta", "Cäsar"],
    ["Lobby printer", "Kitchen", "Door 3"],
    ["Pump 1", "Pump 2", "Valve 1", "Valve 2"],
    ["12345678", "1E234567", "DEADBEEF"],
    ["1.0", "1.1", "2.0"],
    ["10.0.0.1", "192.168.100.200"],
    ["100000000000", "100000000001"],
    ["a@example.com", "b2@example.com"],
    ["泵-001", "泵-002", "阀-001"],
  ])("of %s, %s and so on passes", (...ids) => expect(ofIds(ids)).toEqual([]));

  it.each([
    [["id,csr", "P-1,a.csr", "P-2,b.csr", "Spare unit,c.csr"]],
    [["id,csr", "P-1,a.csr", "P-2,b.csr", "P-3,"]],
    [["id,version,colour,town", "P-1,1.0,#FFAACC,'s-Hertogenbosch", "P-2,2.0,#1,Köln", "P-3,,,"]],
    [["id,line,weight,made", "P-1,7,100,1700000000000", "P-2,07,200,", "P-3,8,99.5,"]],
    [["id,rev", "P-1,1", "P-2,2", "P-3,A"]],
    [["id,slot", "Anna,1", "Berta,2", "Clara,3"]],
  ])("such as %j passes", (lines) => expect(doubted(lines)).toEqual([]));

  it("of random ids of one scheme passes", () => {
    const schemes = [
      /^[0-9A-F]{12}$/,
      /^[1-9]\d{14}$/,
      /^[A-Z]{2,5}-\d{1,6}$/,
      /^([0-9a-f]{2}:){5}[0-9a-f]{2}$/,
    ];
    const lots = schemes.map((scheme) =>
      fc.uniqueArray(fc.noBias(fc.stringMatching(scheme)), { maxLength: 30 }),
    );
    fc.assert(
      fc.property(fc.oneof(...lots), (ids) => void expect(ofIds(ids)).toEqual([])),
      { seed: 16, numRuns: 300 },
    );
  });
});
