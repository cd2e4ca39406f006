# S3 encrypts every new object, and a new bucket has no ACLs.
resource "aws_s3_bucket" "this" {
  #checkov:skip=CKV2_AWS_62:Nothing listens for its events.
  #checkov:skip=CKV2_AWS_61:Tiered messages must not expire unless the user says so.
  #checkov:skip=CKV_AWS_18:Access logs need a second bucket, and are the account's choice.
  #checkov:skip=CKV_AWS_145:A KMS key would be destroyed while a full bucket stays.
  #checkov:skip=CKV_AWS_144:The deployment has one region.
  #checkov:skip=CKV_AWS_21:Versions would keep, and charge for, the messages that tiering.maxAge deletes.
  bucket        = local.unique_name
  force_destroy = false
}

resource "aws_s3_bucket_public_access_block" "this" {
  bucket                  = aws_s3_bucket.this.id
  block_public_acls       = true
  block_public_policy     = true
  ignore_public_acls      = true
  restrict_public_buckets = true
}

resource "aws_iam_role_policy" "bucket" {
  name = "bucket"
  role = aws_iam_role.pods["brokers"].name
  policy = jsonencode({
    Version = "2012-10-17"
    Statement = [
      { Effect = "Allow", Action = ["s3:GetObject", "s3:PutObject", "s3:DeleteObject"], Resource = "${aws_s3_bucket.this.arn}/*" },
      # Brokers list objects to find archives, and to delete what has expired or was left by a failed upload.
      { Effect = "Allow", Action = ["s3:ListBucket"], Resource = aws_s3_bucket.this.arn },
    ]
  })
}
