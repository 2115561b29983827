# The named sources. A workspace's configs/sources.yaml has the same form, and adds to these.
sources:
  silso:daily:
    title: Daily total sunspot number, version 2.0
    url: https://www.sidc.be/SILSO/DATA/SN_d_tot_V2.0.csv
    load: {format: silso}
    provider: WDC-SILSO, Royal Observatory of Belgium, Brussels
    terms: CC BY-NC 4.0 (credit is required; no commercial use)
    citation: >-
      Clette, F. and Lefèvre, L. (2015). SILSO Sunspot Number V2.0. WDC-SILSO, Royal Observatory
      of Belgium. doi:10.24414/qnza-ac80.
  silso:monthly:
    title: Monthly mean total sunspot number, version 2.0
    url: https://www.sidc.be/SILSO/DATA/SN_m_tot_V2.0.csv
    load: {format: silso}
    provider: WDC-SILSO, Royal Observatory of Belgium, Brussels
    terms: CC BY-NC 4.0 (credit is required; no commercial use)
    citation: >-
      Clette, F. and Lefèvre, L. (2015). SILSO Sunspot Number V2.0. WDC-SILSO, Royal Observatory
      of Belgium. doi:10.24414/qnza-ac80.
  silso:smoothed:
    title: 13-month smoothed total sunspot number, version 2.0
    url: https://www.sidc.be/SILSO/DATA/SN_ms_tot_V2.0.csv
    load: {format: silso}
    provider: WDC-SILSO, Royal Observatory of Belgium, Brussels
    terms: CC BY-NC 4.0 (credit is required; no commercial use)
    citation: >-
      Clette, F. and Lefèvre, L. (2015). SILSO Sunspot Number V2.0. WDC-SILSO, Royal Observatory
      of Belgium. doi:10.24414/qnza-ac80.
  silso:yearly:
    title: Yearly mean total sunspot number, version 2.0
    url: https://www.sidc.be/SILSO/DATA/SN_y_tot_V2.0.csv
    load: {format: silso}
    provider: WDC-SILSO, Royal Observatory of Belgium, Brussels
    terms: CC BY-NC 4.0 (credit is required; no commercial use)
    citation: >-
      Clette, F. and Lefèvre, L. (2015). SILSO Sunspot Number V2.0. WDC-SILSO, Royal Observatory
      of Belgium. doi:10.24414/qnza-ac80.
  noaa:oni:
    title: Oceanic Niño Index (ONI)
    url: https://www.cpc.ncep.noaa.gov/data/indices/oni.ascii.txt
    load: {format: cpc_oni}
    unit: °C
    provider: NOAA Climate Prediction Center
    terms: US public domain
    citation: >-
      NOAA Climate Prediction Center. Oceanic Niño Index.
      https://www.cpc.ncep.noaa.gov/data/indices/.
  noaa:roni:
    title: Relative Oceanic Niño Index (RONI)
    url: https://www.cpc.ncep.noaa.gov/data/indices/RONI.ascii.txt
    load: {format: cpc_oni}
    unit: °C
    provider: NOAA Climate Prediction Center
    terms: US public domain
    citation: >-
      NOAA Climate Prediction Center. Relative Oceanic Niño Index.
      https://www.cpc.ncep.noaa.gov/data/indices/.
  noaa:nino34:
    title: Monthly Niño 3.4 sea surface temperature anomaly, as behind the ONI
    url: https://www.cpc.ncep.noaa.gov/data/indices/detrend.nino34.ascii.txt
    load: {format: cpc_nino, value: nino34_anom}
    unit: °C
    provider: NOAA Climate Prediction Center
    terms: US public domain
    citation: >-
      NOAA Climate Prediction Center. Monthly Niño 3.4 index.
      https://www.cpc.ncep.noaa.gov/data/indices/.
  noaa:rnino34:
    title: Monthly relative Niño 3.4 sea surface temperature anomaly, as behind the RONI
    url: https://www.cpc.ncep.noaa.gov/data/indices/Rnino34.ascii.txt
    load: {format: cpc_nino}
    unit: °C
    provider: NOAA Climate Prediction Center
    terms: US public domain
    citation: >-
      NOAA Climate Prediction Center. Monthly relative Niño 3.4 index.
      https://www.cpc.ncep.noaa.gov/data/indices/.
  noaa:nino34-weekly:
    title: Weekly Niño 3.4 sea surface temperature anomaly
    url: https://www.cpc.ncep.noaa.gov/data/indices/wksst9120.for
    load: {format: cpc_nino, value: nino34_anom}
    unit: °C
    provider: NOAA Climate Prediction Center
    terms: US public domain
    citation: >-
      NOAA Climate Prediction Center. Weekly sea surface temperatures of the Niño regions.
      https://www.cpc.ncep.noaa.gov/data/indices/.
  noaa:soi:
    title: Southern Oscillation Index, standardized
    url: https://www.cpc.ncep.noaa.gov/data/indices/soi
    load: {format: cpc_soi, table: 2}
    provider: NOAA Climate Prediction Center
    terms: US public domain
    citation: >-
      NOAA Climate Prediction Center. Southern Oscillation Index.
      https://www.cpc.ncep.noaa.gov/data/indices/.
  noaa:mei:
    title: Multivariate ENSO Index, version 2
    url: https://psl.noaa.gov/enso/mei/data/meiv2.data
    load: {format: psl}
    provider: NOAA Physical Sciences Laboratory
    terms: US public domain
    citation: >-
      NOAA Physical Sciences Laboratory. Multivariate ENSO Index Version 2 (MEI.v2).
      https://psl.noaa.gov/enso/mei/.
  noaa:wwv:
    title: Warm water volume anomaly of the equatorial Pacific (5°N-5°S, 120°E-80°W)
    url: https://www.pmel.noaa.gov/tao/wwv/data/wwv.dat
    load: {format: pmel_wwv, value: Anomaly}
    unit: m³
    provider: >-
      NOAA Pacific Marine Environmental Laboratory, from the Australian Bureau of Meteorology's
      ocean analyses
    terms: Credit both NOAA PMEL and the Bureau of Meteorology
    citation: >-
      GTMBA Project Office, NOAA Pacific Marine Environmental Laboratory. Warm water volume, from
      the ocean analyses of the Australian Bureau of Meteorology. https://www.pmel.noaa.gov/tao/wwv/.
  noaa:wind-west:
    title: 850 hPa trade wind anomaly of the west Pacific (5°N-5°S, 135°E-180°), easterly positive
    url: https://www.cpc.ncep.noaa.gov/data/indices/wpac850
    load: {format: cpc_soi, table: 2}
    unit: m/s
    provider: NOAA Climate Prediction Center
    terms: US public domain
    citation: >-
      NOAA Climate Prediction Center. 850 mb trade wind index, west Pacific.
      https://www.cpc.ncep.noaa.gov/data/indices/.
  noaa:heat-content:
    title: Temperature anomaly of the equatorial Pacific's upper 300 m (130°E-80°W)
    url: https://www.cpc.ncep.noaa.gov/products/analysis_monitoring/ocean/index/heat_content_index.txt
    load: {format: cpc_heat, value: 130E-80W}
    unit: °C
    provider: NOAA Climate Prediction Center
    terms: US public domain
    citation: >-
      NOAA Climate Prediction Center. Equatorial upper-ocean heat content index.
      https://www.cpc.ncep.noaa.gov/products/analysis_monitoring/ocean/index/heat_content_index.txt.
  noaa:tna:
    title: Tropical Northern Atlantic sea surface temperature anomaly (TNA)
    url: https://psl.noaa.gov/data/correlation/tna.data
    load: {format: psl, label: TNA, unit: °C}
    unit: °C
    provider: NOAA Physical Sciences Laboratory
    terms: US public domain
    citation: >-
      NOAA Physical Sciences Laboratory. Tropical Northern Atlantic index.
      https://psl.noaa.gov/data/climateindices/list/.
  noaa:tsa:
    title: Tropical Southern Atlantic sea surface temperature anomaly (TSA)
    url: https://psl.noaa.gov/data/correlation/tsa.data
    load: {format: psl, label: TSA, unit: °C}
    unit: °C
    provider: NOAA Physical Sciences Laboratory
    terms: US public domain
    citation: >-
      NOAA Physical Sciences Laboratory. Tropical Southern Atlantic index.
      https://psl.noaa.gov/data/climateindices/list/.
  noaa:pmm:
    title: Pacific Meridional Mode, sea surface temperature index (PMM)
    url: https://psl.noaa.gov/data/timeseries/month/data/pmm.data
    load: {format: psl, label: PMM}
    provider: NOAA Physical Sciences Laboratory
    terms: US public domain
    citation: >-
      NOAA Physical Sciences Laboratory. Pacific Meridional Mode index, after Chiang and Vimont
      (2004). https://psl.noaa.gov/data/timeseries/month/.
  noaa:pdo:
    title: Pacific Decadal Oscillation index, from ERSST version 5
    url: https://www.ncei.noaa.gov/pub/data/cmb/ersst/v5/index/ersst.v5.pdo.dat
    load: {format: ncei_pdo}
    provider: NOAA National Centers for Environmental Information
    terms: US public domain
    citation: >-
      NOAA National Centers for Environmental Information. Pacific Decadal Oscillation index.
      https://www.ncei.noaa.gov/pub/data/cmb/ersst/v5/index/.
  noaa:qbo:
    title: Quasi-biennial oscillation, the zonal mean wind over the equator at 30 hPa
    url: https://psl.noaa.gov/data/correlation/qbo.data
    load: {format: psl, unit: m/s}
    unit: m/s
    provider: NOAA Physical Sciences Laboratory
    terms: US public domain
    citation: >-
      NOAA Physical Sciences Laboratory. Quasi-biennial oscillation index.
      https://psl.noaa.gov/data/climateindices/list/.
  noaa:co2:
    title: Monthly mean carbon dioxide at Mauna Loa
    url: https://gml.noaa.gov/webdata/ccgg/trends/co2/co2_mm_mlo.csv
    load: {format: gml, value: average}
    unit: ppm
    provider: NOAA Global Monitoring Laboratory and Scripps Institution of Oceanography
    terms: Free to use; credit is asked for
    citation: >-
      Lan, X. (NOAA Global Monitoring Laboratory) and Keeling, R. (Scripps Institution of
      Oceanography). Trends in atmospheric carbon dioxide. https://gml.noaa.gov/ccgg/trends/.
  gfz:ap:
    title: Daily planetary geomagnetic index Ap, since 1932
    url: https://kp.gfz.de/app/files/Kp_ap_Ap_SN_F107_since_1932.txt
    load: {format: gfz, value: Ap}
    provider: GFZ Helmholtz Centre for Geosciences
    terms: CC BY 4.0, but CC BY-NC 4.0 for the sunspot numbers in the same file
    citation: >-
      Matzka, J., Stolle, C., Yamazaki, Y., Bronkalla, O. and Morschhauser, A. (2021). The
      geomagnetic Kp index and derived indices of geomagnetic activity. Space Weather 19,
      e2020SW002641.
  gfz:f107:
    title: Daily observed solar radio flux at 10.7 cm (F10.7)
    url: https://kp.gfz.de/app/files/Kp_ap_Ap_SN_F107_since_1932.txt
    load: {format: gfz, value: F10.7obs}
    unit: sfu
    provider: Dominion Radio Astrophysical Observatory and Natural Resources Canada, through GFZ
    terms: CC BY 4.0, but CC BY-NC 4.0 for the sunspot numbers in the same file
    citation: >-
      Tapping, K. F. (2013). The 10.7 cm solar radio flux (F10.7). Space Weather 11, 394-406.
  nasa:gistemp:
    title: Global land and ocean temperature anomaly (GISTEMP v4)
    url: https://data.giss.nasa.gov/gistemp/tabledata_v4/GLB.Ts+dSST.csv
    load: {format: gistemp}
    unit: °C
    provider: NASA Goddard Institute for Space Studies
    terms: US public domain
    citation: >-
      GISTEMP Team ({year}). GISS Surface Temperature Analysis (GISTEMP), version 4. NASA Goddard
      Institute for Space Studies. Dataset accessed {accessed} at https://data.giss.nasa.gov/gistemp/.
      Lenssen, N., Schmidt, G. A., Hendrickson, M., Jacobs, P., Menne, M. and Ruedy, R. (2024). A
      NASA GISTEMPv4 observational uncertainty ensemble. Journal of Geophysical Research:
      Atmospheres 129(17), e2023JD040179. doi:10.1029/2023JD040179.
