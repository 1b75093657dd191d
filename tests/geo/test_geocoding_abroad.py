"""Profile locations in other languages, and namesakes told apart by the users' countries.

The texts are model-labelled, in forms that public samples of profiles show.
"""

# ruff: noqa: RUF001

import numpy as np
import pandas as pd
import pytest

from contactscale.errors import InputError
from contactscale.geo import find_homes, geocode, load_areas
from contactscale.geo.geocoding import user_countries
from contactscale.scaling.results.home_sources import describe_sources

# Spellings by the town's longitude and latitude, to within a quarter of a degree.
PLACED = {
    (113.3, 23.1): "广东 广州; 广东省广州市天河区; 中国广东广州; 廣東 廣州; Guangzhou, Guangdong",
    (
        116.4,
        39.9,
    ): "北京 海淀区; 北京 朝阳区; 北京 其他; 北京市; Beijing, People's Republic of China",
    (108.4, 30.8): "重庆 万州区",
    (126.6, 43.8): "吉林 吉林; 吉林市",
    (139.7, 35.7): "Tokyo-to, Japan; 東京都 港区; 東京在住; 日本 東京; Shibuya-ku, Tokyo-to",
    (139.3, 35.7): "東京都八王子市",
    (135.5, 34.7): "大阪市北区; Osaka-shi Kita-ku, Osaka",
    (139.6, 35.4): "Naka-ku, Yokohama; 神奈川 横浜市 中区",
    (139.7, 36.4): "栃木県栃木市; 栃木県栃木",
    (127.0, 37.6): "Seoul, Republic of Korea; 대한민국 서울; 서울특별시 강남구; Gangnam-gu, Seoul",
    (129.0, 35.1): "부산 중구; Jung-gu, Busan",
    (127.3, 37.4): "경기도 광주시; 대한민국 경기도 광주",
    (128.7, 35.2): "경남 창원",
    (126.9, 37.4): "Anyang-si",
    (39.2, 21.5): "جده; مكة المكرمة - جدة; جدة، منطقة مكة المكرمة",
    (46.7, 24.7): "الرياض, المملكة العربية السعود",
    (37.4, 55.9): "Московская обл., Химки; Химки, Московская область",
    (49.1, 55.8): "Республика Татарстан, г.Казань; Казань, Российская Федерация",
    (99.0, 18.8): "อ.เมืองเชียงใหม่ จ.เชียงใหม่; เชียงใหม่, ประเทศไทย",
    (-58.4, -34.6): "Capital Federal, Argentina; Capital Federal; Ciudad Autónoma de Buenos Aire",
    (-58.8, -31.0): "Federal, Entre Ríos",
    (-60.6, -32.9): "Rosario provincia de Santa Fe",
    (-64.2, -31.4): "Córdoba, Provincia de Córdoba; Ciudad de Córdoba, Argentina",
    (-74.1, 4.6): "Bogotá, D.C., Colombia; Bogotá D.C.",
    (-70.6, -33.5): "Santiago, Metropolitana de Santiago; Santiago, RM",
    (-117.0, 32.5): "Tijuana, B.C.",
    (-123.4, 48.4): "Victoria, B.C.",
    (-101.7, 21.1): "León, Guanajuato; León, Gto.",
    (106.9, -6.5): "Cibinong, Kabupaten Bogor",
    (107.6, -6.9): "Kota Bandung, Jawa Barat",
    (101.7, 3.1): "Kuala Lumpur Federal Territory",
    (51.4, 35.7): "تهران، استان تهران",
    (50.9, 34.6): "Qom",
    (121.0, 14.6): "Manila",
    (8.9, 44.4): "Genova",
    (12.3, 45.4): "Venezia",
    (8.6, 44.9): "Alessandria, Italia",
    (29.9, 31.2): "Alessandria, Egitto",
}
UNPLACED = {
    "country": "海外 美国; Republic of the Philippines; Российская Федерация; Việt Nam",
    "state or region": "河北; 湖南; 海南; 广东 其他; 吉林省; 大阪府; Osaka-fu, Japan; 경기도; "
    "Provincia de Buenos Aires; Provincia de Córdoba, Argentina; Estado de São Paulo; "
    "Provincia di Roma; Kab. Bandung; Московская область; منطقة الرياض; จังหวัดเชียงใหม่",
    "several places": "上海 南京; 北京/深圳; Tokyo to London",
    "ambiguous": "Alessandria; Sakata; Batavia; Odessa; 吉林",
    "unknown": "其他; 北京大学; あなたの心の中; 区; كيف; Tamps.; provincia",
}
WEIBO_CAPITALS = (
    "河北 石家庄,山西 太原,内蒙古 呼和浩特,辽宁 沈阳,吉林 长春,黑龙江 哈尔滨,江苏 南京,浙江 杭州,"
    "安徽 合肥,福建 福州,江西 南昌,山东 济南,河南 郑州,湖北 武汉,湖南 长沙,广东 广州,广西 南宁,"
    "海南 海口,四川 成都,贵州 贵阳,云南 昆明,西藏 拉萨,陕西 西安,甘肃 兰州,青海 西宁,宁夏 银川,"
    "新疆 乌鲁木齐"
)
CAPITALS = (
    "Shijiazhuang Taiyuan Hohhot Shenyang Changchun Harbin Nanjing Hangzhou Hefei Fuzhou Nanchang "
    "Jinan Zhengzhou Wuhan Changsha Guangzhou Nanning Haikou Chengdu Guiyang Kunming Lhasa Xi’an "
    "Lanzhou Xining Yinchuan Ürümqi"
)
ALABAMA = ["Huntsville, AL", "Mobile, Alabama", "Tuscaloosa"] * 4


def test_spellings_reach_their_town():
    points = {text: point for point, texts in PLACED.items() for text in texts.split("; ")}
    found = geocode(pd.Series(list(points), list(points)))
    error = np.abs(found[["longitude", "latitude"]].to_numpy() - list(points.values()))
    assert (found["reason"] + found["place"])[~(error < 0.25).all(axis=1)].to_dict() == {}


@pytest.mark.parametrize("reason", UNPLACED)
def test_all_else_is_refused_by_reason(reason):
    texts = UNPLACED[reason].split("; ")
    found = geocode(pd.Series(texts, texts))
    assert (found["reason"] + found["place"])[found["reason"] != reason].to_dict() == {}


def test_weibo_names_each_provincial_capital():
    assert geocode(WEIBO_CAPITALS.split(","))["place"].tolist() == CAPITALS.split()


@pytest.mark.parametrize(
    "countries", ["US", "United States,CA", ["us"], {"US": 990, "MX": 10}, pd.Series({"US": 3})]
)
def test_the_users_countries_decide_among_namesakes(countries):
    texts = ["Birmingham", "Birmingham, UK", "Tokyo", "Moscow", "Paris", "Jamaica"]
    found = geocode(texts, countries=countries)
    expected = ["US", "GB", "JP", "ambiguous", "ambiguous", "country"]
    assert (found["country"] + found["reason"]).tolist() == expected


def test_a_country_counts_by_its_users_for_its_size():
    def birmingham(british):
        found = geocode("Birmingham", countries={"US": 1000, "GB": british})
        return (found["country"] + found["reason"]).item()

    assert [birmingham(n) for n in (1, 50, 500)] == ["US", "ambiguous", "GB"]


def test_a_village_is_trusted_only_where_the_users_live():
    placed = [geocode("Riquewihr", countries=c)["country"].item() for c in (None, {}, "US", "FR")]
    assert placed == ["", "", "", "FR"]


def test_two_letters_are_no_us_state_in_a_dump_from_elsewhere():
    assert [geocode("Salem, IN", countries=c)["country"].item() for c in (None, "IN")] == [
        "US",
        "IN",
    ]


def test_only_unambiguous_users_are_counted_and_a_few_are_not():
    assert geocode(["Birmingham"] * 500 + ALABAMA, countries="auto")["country"][0] == "US"
    assert geocode(["Birmingham", *ALABAMA[:3]], countries="auto")["country"][0] == "GB"
    assert geocode(["Birmingham", *ALABAMA])["country"][0] == "GB"
    assert len(geocode([], countries="auto")) == 0


@pytest.mark.parametrize(
    ("countries", "message"),
    [
        ("Germny", "Did you mean"),
        (3, "countries"),
        ({"US": -1}, "countries"),
        (pd.Series(["US"]), "number of users in each"),
    ],
)
def test_wrong_countries_are_refused(countries, message):
    with pytest.raises(InputError, match=message):
        geocode("Oslo", countries=countries)


def test_homes_follow_the_countries_of_all_frames_in_any_order(monkeypatch):
    monkeypatch.setattr(user_countries, "MAX_TEXTS", 5)
    texts = ["Birmingham"] * 5 + ALABAMA + ["Lyon, France", "Osaka", "Nairobi"]
    users = pd.DataFrame({"user": range(len(texts)), "profile_location": texts})
    metros = load_areas("us-metros")
    homes = find_homes([users[:5], users[5:]], metros, profiles=True)
    counted = homes.to_frame().set_index("name")["users"]
    assert counted.filter(like="Birmingham").tolist() == [5]
    assert (homes.countries["US"], sum(homes.countries.values())) == (12, 13)
    assert find_homes(users[::-1], metros, profiles=True).countries == homes.countries


def test_the_main_countries_are_named():
    countries = {"AT": 1, "BE": 4, "CH": 5, "DE": 60, "ES": 10, "FR": 20}
    users = dict.fromkeys(["points", "places", "profile", "table"], 0)
    *_, sentence = describe_sources({"users": users, "countries": countries})
    assert "100 users" in sentence
    assert sentence.endswith("DE 60%, FR 20%, ES 10%, CH 5%, BE 4%, others 1%.")
