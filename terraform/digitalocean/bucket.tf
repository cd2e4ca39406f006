# Only a key with full access can make or delete a bucket. This one never reaches the cluster.
resource "digitalocean_spaces_key" "terraform" {
  name = "${local.unique_name}-terraform"

  grant {
    bucket     = ""
    permission = "fullaccess"
  }

  # The provider does not try again if Spaces has not yet heard of the key.
  provisioner "local-exec" {
    command = "sleep 30"
  }
}

resource "digitalocean_spaces_bucket" "this" {
  #checkov:skip=CKV_DIO_1:Versions would keep, and charge for, the messages that tiering.maxAge deletes.
  provider = digitalocean.spaces

  name          = local.unique_name
  region        = var.region
  acl           = "private"
  force_destroy = false

  # Recorded in the state, so that a bucket that survives a destroy keeps the key that can reach it.
  depends_on = [digitalocean_spaces_key.terraform]
}

resource "digitalocean_spaces_key" "brokers" {
  name = "${local.unique_name}-brokers"

  grant {
    bucket     = digitalocean_spaces_bucket.this.name
    permission = "readwrite"
  }
}
