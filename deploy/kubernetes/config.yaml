public_metrics: true
gnb_token_file: /run/secrets/aoi-xapp/gnb-token
admin_token_file: /run/secrets/aoi-xapp/admin-token
