"""Made-up files in the documented layouts."""

OHIO = """<?xml version="1.0" encoding="UTF-8"?>
<patient id="900" weight="99" insulin_type="Humalog">
  <glucose_level>
    <event ts="01-05-2031 06:00:00" value="104"/>
    <event ts="01-05-2031 12:00:00" value="163"/>
  </glucose_level>
  <finger_stick><event ts="01-05-2031 06:02:00" value="99"/></finger_stick>
  <basal><event ts="01-05-2031 00:00:00" value="0.9"/></basal>
  <temp_basal><event ts_begin="01-05-2031 10:00:00" ts_end="01-05-2031 10:45:00" value="0.0"/></temp_basal>
  <bolus>
    <event ts_begin="01-05-2031 08:00:00" ts_end="01-05-2031 08:00:00" type="normal dual" dose="4" bwz_carb_input="50"/>
    <event ts_begin="01-05-2031 08:01:00" ts_end="01-05-2031 09:01:00" type="square dual" dose="2"/>
  </bolus>
  <meal><event ts="01-05-2031 08:10:00" type="Breakfast" carbs="55"/></meal>
  <sleep><event ts_begin="01-05-2031 05:30:00" ts_end="30-04-2031 22:30:00" quality="2"/></sleep>
  <stressors><event ts="01-05-2031 09:00:00" type=" " description=""/></stressors>
  <hypo_event><event ts="01-05-2031 11:00:00"><symptom name="Sweat"/></event></hypo_event>
  <exercise><event ts="01-05-2031 10:00:00" intensity="5" type=" " duration="30" competitive=""/></exercise>
  <basis_heart_rate><event ts="01-05-2031 10:05:00" value="122"/></basis_heart_rate>
  <basis_gsr><event ts="01-05-2031 10:05:00" value="6.2E-5"/></basis_gsr>
  <basis_steps><event ts="01-05-2031 10:05:00" value="480"/></basis_steps>
  <basis_sleep/>
</patient>
"""

REPLACE_BG = "RecID|ParentHDeviceUploadsID|PtID|SiteID|DeviceDtTmDaysFromEnroll|DeviceTm"
REPLACE_BG_CGM = f"""{REPLACE_BG}|DexInternalDtTmDaysFromEnroll|DexInternalTm|RecordType|GlucoseValue
1|5|77|2|-1|23:55:00|0|04:55:00|CGM|140.00
2|5|77|2|0|00:00:00|0|05:00:00|CGM|401.00
3|5|77|2|0|00:02:00|0|05:02:00|Calibration|380.00
4|5|77|2|0|00:05:00|0|05:05:00|CGM|39.00
"""
