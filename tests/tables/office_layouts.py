"""Small invented tables, laid out as offices and programs do: the text, the names, the rows."""

N = None

LAYOUTS = {
    "merged headers over unnamed codes": (
        "Tabelle: 12411-01\nBevölkerung nach Geschlecht, Stichtag;;;;\nStand (Anzahl);;;;\n"
        ";;31.12.2021;;31.12.2022;\n;;männlich;weiblich;männlich;weiblich\n"
        ";;Anzahl;Anzahl;Anzahl;Anzahl\nDG;Deutschland;410;420;415;428\n01;  Nord;14;15;14;16\n"
        "01001;      Stadt, krfr.;4;-;5;.\n01002;  Land;...;...;...;...\n__________\n"
        '"Ab 2011: Ergebnisse auf\nGrundlage des Zensus."\n© Ämter, 2024\n'
        "Stand: 01.02.2024 / 10:11",
        ["field_1", "field_2"]
        + [f"31.12.{y} {s} Anzahl" for y in (2021, 2022) for s in ("männlich", "weiblich")],
        ["DG", "Deutschland", 410, 420, 415, 428],
        ["01", "Nord", 14, 15, 14, 16],
        ["01001", "Stadt, krfr.", 4, N, 5, N],
        ["01002", "Land", N, N, N, N],
    ),
    "details above years": (
        '"Data Source","Indicators",\n\n"Last Updated Date","2024-06-28",\n\n'
        '"Country Name","Country Code","1960","1961","1962",\n"Aruba","ABW","","","",\n'
        '"Korea, Rep.","KOR","1.5","2",""\n"Namibia","NA","","3","4",\n"Zed","ZZZ","","","",\n',
        ["Country Name", "Country Code", "1960", "1961", "1962"],
        ["Aruba", "ABW", N, N, N],
        ["Korea, Rep.", "KOR", 1.5, 2, N],
        ["Namibia", "NA", N, 3, 4],
        ["Zed", "ZZZ", N, N, N],
    ),
    "padded notes below": (
        "Country,Code,2019 [YR2019]\nAlbania,ALB,1.5\nAlgeria,DZA,..\nAngola,AGO,2\n,,\n,,\n"
        "Data from database Indicators,,\nLast Updated: 06/28/2024,,\n",
        ["Country", "Code", "2019 [YR2019]"],
        ["Albania", "ALB", 1.5],
        ["Algeria", "DZA", N],
        ["Angola", "AGO", 2],
    ),
    "empty lines around the names": (
        '\n"Population by area"\n"Copyright [on 1 May 2021]"\n"Units      :","Persons"\n'
        '"Date       :","2011"\n\n"area","mnemonic","All"\n\n"Ay","E001",148\n"Bee","E002",80\n\n\n'
        '"","In order to protect people, records have been swapped."\n"","Some counts differ."\n',
        ["area", "mnemonic", "All"],
        ["Ay", "E001", 148],
        ["Bee", "E002", 80],
    ),
    "a legend and numbered footnotes": (
        '"Population estimates 1 2"\n"Frequency: Annual"\n"Geography: Canada, Province"\n""\n\n'
        '"Geography","2019","2020"\n,"Persons",\n"Canada","37,601,230","38,007,166"\n'
        '"Yukon 3","41,362","42,163"\n"Nunavut","x","F"\n\n"Symbol legend:"\nx,"suppressed"\n\n'
        'Footnotes:\n1,"Estimates are final."\n2,"As of July 1."\n'
        '3,"A territory."\n\n"How to cite"',
        ["Geography", "2019", "2020"],
        ["Canada", 37601230, 38007166],
        ["Yukon 3", 41362, 42163],
        ["Nunavut", N, N],
    ),
    "dimensions down the side, with flag columns": (
        "Data extracted on 01/02/2024 from [ESTAT],,,,,\nDataset: ,Population,,,,\n"
        "Last updated: ,28/09/2023 23:00,,,,\n,,,,,\nTime frequency,,Annual,,,\n"
        "Sex,,Total,,,\n,,,,,\n"
        "TIME,TIME,2021,,2022,\nGEO (Codes),GEO (Labels),,,,\nBE,Belgium,115,,116,p\n"
        "BE1,Brussels,12,b,:,\nBE10,Brussels,12,,13,p\n,,,,,\n"
        "Special value,,,,,\n:,not available,,,,\n"
        "Available flags:,,,,,\nb,break in time series,,,,\n",
        ["TIME GEO (Codes)", "TIME GEO (Labels)", "2021", "field_4", "2022", "field_6"],
        ["BE", "Belgium", 115, N, 116, "p"],
        ["BE1", "Brussels", 12, "b", N, N],
        ["BE10", "Brussels", 12, N, 13, "p"],
    ),
    "joined dimensions": (
        "freq,sex,geo\\TIME_PERIOD\t2020-Q1 \t2020-Q2 \nQ,F,AT\t: \t: c\nQ,F,AT1\t0 n\t1.5 bu\n"
        "Q,M,AT11\t: @C\t2 \n",
        ["freq,sex,geo\\TIME_PERIOD", "freq", "sex", "geo", "2020-Q1", "2020-Q2"],
        ["Q,F,AT", "Q", "F", "AT", N, N],
        ["Q,F,AT1", "Q", "F", "AT1", 0, 1.5],
        ["Q,M,AT11", "Q", "M", "AT11", N, 2],
    ),
    "descriptions above codes": (
        "Population en 2020\nMise en ligne le 27/06/2023;;\n\n"
        "Code géographique;Libellé;Population\n"
        "CODGEO;LIBGEO;P20_POP\n01001;L'Abergement;806\n01002;Ambérieu;262\n2A004;Ajaccio;72 647\n",
        ["CODGEO", "LIBGEO", "P20_POP"],
        ["01001", "L'Abergement", 806],
        ["01002", "Ambérieu", 262],
        ["2A004", "Ajaccio", 72647],
    ),
    "codes above descriptions, and sentinels": (
        "GEO.id,GEO.id2,HD01\nId,Id2,Estimate; Total:\n05US01001,01001,-666666666\n"
        "05US01003,01003,(X)\n05US01005,01005,12\n",
        ["GEO.id", "GEO.id2", "HD01"],
        ["05US01001", "01001", N],
        ["05US01003", "01003", N],
        ["05US01005", "01005", 12],
    ),
    "a list of rows": (
        '[["NAME","B01","state"],\n["Ay, Bee","-999999999","01"],\n'
        '["Cee",null,"02"],["Dee","4","04"]]',
        ["NAME", "B01", "state"],
        ["Ay, Bee", N, "01"],
        ["Cee", N, "02"],
        ["Dee", 4, "04"],
    ),
    "an empty first column of notes": (
        '"Notes"\t"County"\t"County Code"\tDeaths\tRate\n\t"Ay, AL"\t"01001"\t55\t9.5\n'
        '\t"Bee, AL"\t"01003"\tSuppressed\tSuppressed\n\t"Cee, AL"\t"01005"\t12\tUnreliable\n'
        '\t"Dee, AL"\t"01007"\t30\t4.1\n"---"\n"Dataset: Causes of death, 1999-2020"\n"Caveats:"\n'
        '"1. Rates are unreliable when the count is under 20."\n',
        ["Notes", "County", "County Code", "Deaths", "Rate"],
        [N, "Ay, AL", "01001", 55, 9.5],
        [N, "Bee, AL", "01003", N, N],
        [N, "Cee, AL", "01005", 12, N],
        [N, "Dee, AL", "01007", 30, 4.1],
    ),
    "columns lined up with spaces": (
        "Sweden, Population size\tLast modified: 03 May 2024;  Protocol: v6 (2017)\n\n"
        "  Year   Age   Female   Male\n  1751     0   281.02   276.50\n  1751     1   251.10   .\n"
        "  1751  110+     0.00     0.00\n",
        ["Year", "Age", "Female", "Male"],
        [1751, "0", 281.02, 276.5],
        [1751, "1", 251.1, N],
        [1751, "110+", 0, 0],
    ),
    "numbered columns under the names": (
        "Kod;Nazwa;Ludność;Gęstość\n1;2;3;4\n0201;Ay;120;1,5\n0202;Bee;87;2\n",
        ["Kod", "Nazwa", "Ludność", "Gęstość"],
        ["0201", "Ay", 120, 1.5],
        ["0202", "Bee", 87, 2],
    ),
    "semicolons in quoted names": (
        '"Kod";"Nazwa";"ogółem;2020;[osoba]";\n0000000;"POLSKA";380;\n0200000;"DOLNE";28;\n',
        ["Kod", "Nazwa", "ogółem;2020;[osoba]"],
        ["0000000", "POLSKA", 380],
        ["0200000", "DOLNE", 28],
    ),
    "ages for names": (
        "Residents\narea,Total,0,1,2,3+\nAy,10,1,2,3,4\nBee,26,8,7,6,5\nCee,9,0,0,9,0\n",
        ["area", "Total", "0", "1", "2", "3+"],
        ["Ay", 10, 1, 2, 3, 4],
        ["Bee", 26, 8, 7, 6, 5],
        ["Cee", 9, 0, 0, 9, 0],
    ),
    "a group over years": (
        "Table 1. Residents,,,\nArea,Census,Estimate (July 1),\n,,2020,2021\n"
        '.Ay,"58,805","58,902","59,210"\n.Bee,"231,767",987,"239,361"\n'
        '"Note: The base is the census, with changes.",,,\nSuggested Citation:,,,\n',
        ["Area", "Census", "Estimate (July 1) 2020", "Estimate (July 1) 2021"],
        [".Ay", 58805, 58902, 59210],
        [".Bee", 231767, 987, 239361],
    ),
    "an empty corner": (
        "Cifras de población\nUnidades: Personas\n\n;Total;\n;2022;2021;\n"
        "02 Albacete;386.464;1.386.000;\n03 Alicante;1.901.594;..;\n\nNotas:\n1) Provisional\n",
        ["field_1", "2022", "2021"],
        ["02 Albacete", 386464, 1386000],
        ["03 Alicante", 1901594, N],
    ),
    "two columns between a title and notes": (
        'Populacao residente\nPeriodo:2021\n"Município";"População"\n"110001 Alta";22516\n'
        '"110002 Ari";111148\n"110003 Cab";-\n Fonte: estimativas; 2021\n'
        " Notas:\nVer a nota técnica\n",
        ["Município", "População"],
        ["110001 Alta", 22516],
        ["110002 Ari", 111148],
        ["110003 Cab", N],
    ),
    "two columns under details": (
        "Exported by,Ann\nRows,3\n\nid,value\nAy,1\nBee,2\nCee,3\nDee,\nLast update,2024-01-31\n",
        ["id", "value"],
        ["Ay", 1],
        ["Bee", 2],
        ["Cee", 3],
        ["Dee", N],
    ),
    "a population that looks like a year": (
        "town,pop\nAy,2005\nBee,310\nCee,45000\n",
        ["town", "pop"],
        ["Ay", 2005],
        ["Bee", 310],
        ["Cee", 45000],
    ),
    "names that look like marks": (
        "id,x,n\nAy,1,2\nBee,3,4\n",
        ["id", "x", "n"],
        ["Ay", 1, 2],
        ["Bee", 3, 4],
    ),
    "nothing but text": (
        "Links\n\nfrom,to\nAy,Bee\nNone,NA\nBee,\n\nSource: a map\n",
        ["from", "to"],
        ["Ay", "Bee"],
        ["None", "NA"],
        ["Bee", N],
    ),
    "one column": ("A title\nrate\n1,5\n2\n:\n", ["rate"], [1.5], [2], [N]),
    "apostrophes for quotes": (
        "id,name,n\nA1,'Valle d\"'Aosta',1\nA2,'Ay, Bee',2\nA3,'t Zand,3\nA4,FORLI',4\n",
        ["id", "name", "n"],
        ["A1", "Valle d'Aosta", 1],
        ["A2", "Ay, Bee", 2],
        ["A3", "'t Zand", 3],
        ["A4", "FORLI'", 4],
    ),
    "a column of one word": (
        "id,prov,2019,2020\nA1,NA,NA,1\nA2,NA,NA,NA\n",
        ["id", "prov", "2019", "2020"],
        ["A1", "NA", N, 1],
        ["A2", "NA", N, N],
    ),
    "one column of names": ("town\nAy\nBee\n", ["town"], ["Ay"], ["Bee"]),
    "one row": ("a,b\n1,2", ["a", "b"], [1, 2]),
    "row names": (
        '"a" "b"\n"1" 5 6.5\n"2" 7 8\n"3" 9 1\n"4" 2 2\n',
        ["field_1", "a", "b"],
        [1, 5, 6.5],
        [2, 7, 8],
        [3, 9, 1],
        [4, 2, 2],
    ),
    "markdown": (
        "```\n| id | n |\n|---|--:|\n| Ay | 1 |\n| Bee | 2 |\n```\n",
        ["id", "n"],
        ["Ay", 1],
        ["Bee", 2],
    ),
    "files pasted together": (
        "id,n,N\nA1,1,2\n# checked\nA2,3,4\nid,n,N\nA3,5,6\n",
        ["id", "n", "N_2"],
        ["A1", 1, 2],
        ["A2", 3, 4],
        ["A3", 5, 6],
    ),
    "saved again as one column": (
        '"id,""name"",n"\n"1,""Ay, Bee"",2"\n"2,""Cee"",3"\n',
        ["id", "name", "n"],
        [1, "Ay, Bee", 2],
        [2, "Cee", 3],
    ),
    "headings amid the rows": (
        "Area;Men;Women\nNorth;;\nAy;1;2\n\nSouth;;\nBee;3;4\n",
        ["Area", "Men", "Women"],
        ["North", N, N],
        ["Ay", 1, 2],
        ["South", N, N],
        ["Bee", 3, 4],
    ),
    "codes that only look like numbers": (
        'nace_code,zone id,long,guarded,wide\n1.10,12E3,12345678901234567,="007",１２．５\n'
        "1.1,1200,12345678901234568,'008,3\n",
        ["nace_code", "zone id", "long", "guarded", "wide"],
        ["1.10", "12E3", "12345678901234567", "007", 12.5],
        ["1.1", "1200", "12345678901234568", "008", 3],
    ),
}
