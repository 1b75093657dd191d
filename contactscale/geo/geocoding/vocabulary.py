"""What people write and GeoNames lacks: nicknames, short forms, jokes and filler words.

The lists are general knowledge, written by a model. Names are separated by commas.
"""

#: Nicknames of large cities, by region or country and GeoNames' name. A city that is far better
#: known than its namesakes also has its own name here.
NICKNAMES = {
    "US.AZ Phoenix": "PHX, Valley of the Sun",
    "US.CA Los Angeles": "City of Angels, LAX, DTLA, Downtown LA, Los Angles",
    "US.CA Sacramento": "Sactown, Sac Town",
    "US.CA San Diego": "Daygo",
    "US.CA San Francisco": "SF, San Fran, SFO, SF Bay, San Francisco Bay",
    "US.CA San Jose": "Silicon Valley",
    "US.CO Colorado Springs": "Colo Springs",
    "US.CO Denver": "Mile High, Mile High City",
    "US.DC Washington": "DC, Wash DC, District of Columbia",
    "US.FL Jacksonville": "Jax",
    "US.FL Miami": "Miami Dade",
    "US.FL Tampa": "Tampa Bay",
    "US.FL St. Petersburg": "St Pete",
    "US.GA Atlanta": "ATL, Hotlanta, A Town",
    "US.IL Chicago": "Chi Town, Chitown, Chi City, Chiraq, Windy City, Chicagoland",
    "US.IN Indianapolis": "Indy, Naptown",
    "US.KY Louisville": "Derby City",
    "US.LA New Orleans": "NOLA, Big Easy, Nawlins",
    "US.MA Boston": "Beantown",
    "US.MD Baltimore": "Bmore, B More, Charm City",
    "US.MI Detroit": "Motor City, Motown",
    "US.MN Minneapolis": "MPLS, Twin Cities",
    "US.MO Kansas City": "KC, KCMO",
    "US.MO St. Louis": "STL",
    "US.NC Charlotte": "CLT",
    "US.NC Raleigh": "RDU",
    "US.NM Albuquerque": "ABQ, Burque",
    "US.NV Las Vegas": "Vegas, Sin City",
    "US.NY Brooklyn": "BKLYN",
    "US.NY New York City": "NYC, New York, Big Apple",
    "US.NY The Bronx": "Bronx",
    "US.OH Cincinnati": "Cincy, Cinci",
    "US.OH Cleveland": "CLE",
    "US.OH Columbus": "Cbus",
    "US.OK Oklahoma City": "OKC",
    "US.OR Portland": "PDX, Rip City",
    "US.PA Philadelphia": "Philly, Phila, City of Brotherly Love",
    "US.PA Pittsburgh": "PGH",
    "US.TN Nashville": "Music City, Nashvegas",
    "US.TX Austin": "ATX",
    "US.TX Dallas": "DFW, DTX, Big D",
    "US.TX Houston": "HTX, H Town, Htown, HOU, Space City",
    "US.TX San Antonio": "SATX, Alamo City, San Antone",
    "US.UT Salt Lake City": "SLC, Salt Lake",
    "US.VA Richmond": "RVA",
    "US.VA Virginia Beach": "VA Beach, Hampton Roads",
    "US.WA Seattle": "Seatown",
    "US.WI Milwaukee": "MKE",
    "AE Dubai": "DXB",
    "AR Buenos Aires": "CABA, Cap Fed, Bs As, BsAs, Baires",
    "AU Brisbane": "Brissie, Brisvegas",
    "AU Melbourne": "Melb, Naarm",
    "AU Sydney": "SYD",
    "BR Belo Horizonte": "BH, Beagá",
    "BR Florianópolis": "Floripa",
    "BR Rio de Janeiro": "Rio",
    "BR São Paulo": "Sampa",
    "CA Calgary": "YYC",
    "CA Edmonton": "YEG",
    "CA Montréal": "MTL",
    "CA Québec": "Quebec City, Ville de Québec",
    "CA Toronto": "YYZ, Tdot, T Dot",
    "CA Vancouver": "YVR, Vancity, Vancouver",
    "CH Geneva": "Geneva",
    "CL Santiago": "Stgo, SCL",
    "DE Frankfurt am Main": "FFM, Frankfurt",
    "DE Köln": "Cologne",
    "ES Barcelona": "BCN, Barcelona",
    "FR Paris": "Paname",
    "GB Birmingham": "Brum",
    "GB Liverpool": "Lpool",
    "GB London": "LDN, East London",
    "GB Manchester": "MCR, Manchester",
    "GB Newcastle upon Tyne": "Newcastle",
    "ID Bandung": "BDG",
    "ID Jakarta": "JKT, DKI Jakarta, Jakarta Capital Region",
    "ID Surabaya": "SBY",
    "ID Yogyakarta": "Jogja",
    "IN Bengaluru": "BLR, Bangalore",
    "IN Kolkata": "Calcutta",
    "IN Mumbai": "Bombay",
    "IT Naples": "Napoli",
    "IT Rome": "Roma",
    "JP Tokyo": "Tokyo-to",
    "KE Nairobi": "NBO",
    "MX Guadalajara": "GDL",
    "MX Mexico City": "CDMX, Mexico DF",
    "MX Monterrey": "MTY",
    "MY Kuala Lumpur": "KL",
    "NG Lagos": "Lasgidi",
    "NL The Hague": "Hague",
    "PH Manila": "MNL",
    "PK Karachi": "KHI",
    "RU Moscow": "Мск",
    "RU Saint Petersburg": "Питер, СПб, SPb",
    "SA Makkah": "Mecca",
    "TH Bangkok": "BKK, กทม, กรุงเทพ",
    "UA Kyiv": "Kiev",
    "VE Caracas": "CCS",
    "VN Ho Chi Minh City": "HCMC, Saigon",
    "ZA Cape Town": "CPT",
    "ZA Johannesburg": "Joburg, Jozi, JHB",
}

#: Short forms that mean a city only beside its region: "LA" alone may be Louisiana.
INITIALS = {
    "US.CA Los Angeles": "LA",
    "US.CA San Diego": "SD",
    "US.CA San Jose": "SJ",
    "US.IL Chicago": "Chi",
    "US.NV Las Vegas": "LV",
    "US.NY New York City": "NY",
    "US.TX San Antonio": "SA",
    "MX Mexico City": "México",
}

#: Other names of countries and regions, by GeoNames' code.
REGION_NAMES = {
    "AE": "UAE",
    "GB": "Britain, Great Britain",
    "JP": "JPN",
    "KR": "Korea",
    "NG": "Naija",
    "NL": "Holland",
    "RU": "РФ",
    "SA": "KSA, السعودية",
    "US": "USA, America, Murica, Merica, United States of America, EEUU, EE UU, EUA",
    "ZA": "RSA",
    "US.AL": "Ala, Bama",
    "US.AR": "Ark",
    "US.AZ": "Ariz",
    "US.CA": "Calif, Cal, SoCal, So Cal, NorCal, Nor Cal, Bay Area, Cali",
    "US.CO": "Colo",
    "US.CT": "Conn",
    "US.FL": "Fla, SoFlo",
    "US.IL": "Ill",
    "US.IN": "Ind",
    "US.KS": "Kan, Kans",
    "US.MA": "Mass",
    "US.MI": "Mich",
    "US.MN": "Minn",
    "US.MS": "Miss",
    "US.MT": "Mont",
    "US.NC": "N Carolina, Carolina",
    "US.ND": "N Dakota, Dakota",
    "US.NE": "Neb, Nebr",
    "US.NJ": "Jersey",
    "US.NV": "Nev",
    "US.NY": "New York State, Upstate New York, Western New York, Central New York, Long Island",
    "US.OK": "Okla",
    "US.OR": "Ore",
    "US.PA": "Penn, Penna",
    "US.SC": "S Carolina, Carolina",
    "US.SD": "S Dakota, Dakota",
    "US.TN": "Tenn",
    "US.TX": "Tex, Tejas",
    "US.WA": "Wash, Washington State",
    "US.WI": "Wis, Wisc",
    "US.WV": "W Va, W Virginia",
    "US.WY": "Wyo",
    "BR.07": "DF, Distrito Federal",
    "CA.01": "Alta",
    "CA.05": "Newfoundland",
    "CA.08": "Ont",
    "CA.09": "PEI",
    "CA.10": "Que, PQ",
    "CA.11": "Sask",
    "DE.02": "Bayern",
    "DE.05": "Hessen",
    "DE.06": "Niedersachsen",
    "DE.07": "NRW, Nordrhein-Westfalen",
    "DE.13": "Sachsen",
    "DE.15": "Thüringen",
    "ES.07": "Baleares, Mallorca",
    "ES.51": "Andalucía",
    "ES.53": "Canarias",
    "ES.56": "Cataluña, Catalunya",
    "ES.59": "Euskadi, País Vasco",
    "ES.60": "Comunidad Valenciana",
    "GB.ENG": "Inglaterra, Angleterre, Yorkshire, Midlands, West Midlands, Sussex, Middlesex, "
    # Counties that GeoNames has split up, and postal short forms, which may mean older borders.
    "Bedfordshire, Berkshire, Cheshire, Northamptonshire, Eng, Berks, Bucks, Cambs, Glos, Hants, "
    "Herts, Lancs, Leics, Lincs, Middx, Northants, Notts, Oxon, Staffs, Warks, Wilts, Worcs, Yorks",
    "GB.NIR": "N Ireland",
    "GB.WLS": "Cymru",
    "ID.07": "Jawa Tengah",
    "ID.08": "Jawa Timur",
    "ID.30": "Jawa Barat",
    "IT.09": "Lombardia",
    "IT.12": "Piemonte",
    "IT.15": "Sicilia",
    "IT.16": "Toscana",
    "MX.09": "DF, Distrito Federal",
    "MX.15": "Edomex, Estado de México",
    "MX.19": "NL",
}

#: Countries that are one city.
CITY_STATES = frozenset("GI HK MC MO SG VA".split())

#: Larger than any region: these neither place a town nor contradict one.
WIDE_AREAS = (
    "Africa, Antarctica, Asia, Europe, Europa, EU, Oceania, North America, South America, "
    "Central America, Latin America, Latinoamérica, Caribbean, Middle East, Scandinavia, Midwest, "
    "New England, East Coast, West Coast, Gulf Coast, Pacific Northwest, PNW, Deep South, DMV"
)

#: Jokes and non-answers. Those that are also a town's name need its region: "Earth, TX".
NON_PLACES = (
    "Earth, Planet Earth, World, Worldwide, Global, Universe, Galaxy, Milky Way, Space, Moon, "
    "Sun, Mars, Venus, Jupiter, Saturn, Neptune, Pluto, Mercury, Heaven, Hell, Paradise, Eden, "
    "Utopia, Nirvana, Limbo, Zion, Babylon, Atlantis, Olympus, Valhalla, Arcadia, El Dorado, "
    "Home, Here, Everywhere, Nowhere, Anywhere, Internet, Online, Twitter, Hogwarts, Narnia, "
    "Neverland, Wonderland, Gotham, Gotham City, Metropolis, Smallville, Wakanda, Asgard, Mordor, "
    "Middle Earth, Shire, Westeros, Winterfell, Bikini Bottom, South Park, Pandora, Oz, Konoha, "
    "Emerald City, La La Land, North Pole, Sunshine, Paraíso, Tierra, Terra, Mundo, Luna, Lua, "
    "Marte, Casa, Monde, Dunia, Bumi, Dünya, Земля, 地球, Null, None, NaN, Unknown"
)

#: Words that may stand beside a town's name without changing what it means.
FILLER = (
    "the, a, of, in, at, from, and, to, via, or, by, near, around, outside, somewhere, currently, "
    "now, live, living, lives, based, located, born, raised, native, im, i, my, hometown, proud, "
    "beautiful, sunny, lovely, historic, downtown, uptown, midtown, greater, metro, metroplex, "
    "area, suburbs, city, town, north, south, east, west, central, northern, southern, eastern, "
    "western, northeast, northwest, southeast, southwest, northside, southside, eastside, "
    "westside, side, n, s, e, w, nw, sw, baby, bby, yall, usually, mostly, "
    "de, del, do, da, di, en, em, y, et, und, aus, desde, vivo, centro, zona, norte, sur, sul, "
    "comunidad, provincia, province, region, capital, selatan, utara, timur, barat, pusat, "
    "في, 在住, 其他, 海外"
)

#: Words that say what kind of place a name is: those before the name, and those after it.
TOWN_WORDS = (
    "city, ciudad, cidade, ville, kota, г, гор, город, село, пос, посёлок, пгт, станица, м, "  # noqa: RUF001
    "місто, مدينة, شهر, เมือง, อำเภอ, อ, ตำบล, ต",
    "city, capital, kota, shi, 市, 都, 町, 村, 镇, 鎮, 县, 縣, 시, 특별시, 광역시, 군, 읍",
)
#: The gazetteer has every country's regions, so these count only beside the name of one.
REGION_WORDS = (
    "state, estado, edo, region, regione, regiao, comunidad, departamento, dpto, provinsi, "
    "województwo, woj, республика, респ, منطقة, ولاية, استان, จังหวัด, จ",
    "state, region, prefecture, governorate, oblast, krai, ken, fu, sheng, область, обл, край, "
    "республика, 省, 県, 府, 自治区, 도",
)
#: It has few countries' counties, so these count beside any name. A province may be either.
COUNTY_WORDS = (
    "province, provincia, provincie, prov, pcia, departement, county, kabupaten, kab, محافظة",
    "province, provincia, county, regency, 郡",
)
#: The parts of a city.
DISTRICT_WORDS = ("حي, เขต", "ward, ku, qu, 区, 區, 구")
#: What may stand between such a word and its name: "Provincia de Córdoba".
LINKS = frozenset("of de del di do da du des".split())

#: Before a name that a city shares with its region, these mean the region: "Northern New York".
PARTS_OF_REGION = frozenset("northern southern eastern western central".split())

#: Words that say that the writer is not at the place which follows.
NEGATIONS = (
    "not, never, far, away, miles, hours, wish, wishing, dreaming, missing, ex, former, formerly, "
    "originally, between, left, lejos, longe, loin"
)
